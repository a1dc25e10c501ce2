// What the scripts of every page use.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data")?.textContent ?? "{}");
const measured = JSON.parse(byId("measured")?.textContent ?? "{}"); // which `bgsub measure` replaces
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

// Children that are strings become text, never markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function clock(seconds) {
  const tenths = Math.round(seconds * 10), two = (n) => String(Math.floor(n)).padStart(2, "0");
  return `${two(tenths / 36000)}:${two((tenths / 600) % 60)}:${two((tenths / 10) % 60)}.${tenths % 10}`;
}

// A value in "localStorage" or "sessionStorage", for this page alone. A browser may refuse both.
function stored(storage, name) {
  const key = `bgsub ${location.pathname} ${name}`;
  const attempt = (action) => { try { return action(); } catch { return null; } };
  return {
    read: () => attempt(() => JSON.parse(window[storage].getItem(key))),
    write: (value) => attempt(() => window[storage].setItem(key, JSON.stringify(value))),
  };
}

// Makes a button of each heading. `sort(column, compare)` is to reorder the rows by that column.
function sortByHeadings(table, sort) {
  const headings = [...table.tHead.rows[0].cells], last = stored("sessionStorage", table.id);
  const texts = new Intl.Collator(undefined, { numeric: true });
  function sortBy(column, sign) {
    for (const heading of headings) heading.removeAttribute("aria-sort");
    headings[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    last.write([column, sign]);
    sort(column, (a, b) => {
      if (a === null || b === null) return (a === null) - (b === null); // empty cells go last
      return sign * (typeof a === "number" ? a - b : texts.compare(a, b));
    });
  }
  headings.forEach((heading, column) => {
    const onclick = () => sortBy(column, heading.getAttribute("aria-sort") === "ascending" ? -1 : 1);
    heading.replaceChildren(element("button", { onclick }, heading.textContent));
  });
  const [column, sign] = last.read() ?? [];
  if (headings[column]) sortBy(column, sign);
}

for (const button of document.querySelectorAll("[data-copy]")) {
  button.onclick = async () => {
    const field = byId(button.dataset.copy);
    try {
      await navigator.clipboard.writeText(field.value);
      button.textContent = "Copied";
    } catch {
      field.select();
      button.textContent = "Selected: press Ctrl+C";
    }
    setTimeout(() => (button.textContent = "Copy"), 2000);
  };
}
