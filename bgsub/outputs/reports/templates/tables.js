// The report's tables, a page at a time, and the paths of the ids on the page that is shown.
const PAGE = 100; // rows
const paths = byId("paths");
let picked = null;

// `table` is {columns: [{title, kind}], rows}. `onShow` gets the rows of each page that is shown.
function showTable(box, { columns, rows }, onShow = () => {}) {
  const className = (column) => (column.kind === "text" ? "" : "number");
  const headings = columns.map((column) => element("th", { className: className(column) }, column.title));
  const body = element("tbody", {}), page = element("select", { onchange: showPage });
  const table = element("table", { id: `${box.id}-table` },
    element("thead", {}, element("tr", {}, ...headings)), body);
  const scroller = element("div", { className: "scrolls tall", tabIndex: 0 }, table);
  for (let first = 0; first < rows.length; first += PAGE) {
    page.add(new Option(`${first + 1} to ${Math.min(first + PAGE, rows.length)} of ${rows.length}`, first));
  }
  // Some browsers show no scroll bar, so the count is the only sign of further rows.
  const count = element("p", { className: "quiet" }, `${rows.length} row${rows.length > 1 ? "s" : ""}`);
  box.append(scroller, rows.length > PAGE ? element("label", {}, "Rows ", page) : count);

  function showPage() {
    const shown = rows.slice(Number(page.value), Number(page.value) + PAGE);
    body.replaceChildren(...shown.map((row) => element("tr", {}, ...columns.map((column, at) =>
      element("td", { className: className(column) }, content(row[at], column.kind))))));
    scroller.scrollTop = 0;
    onShow(shown);
  }
  showPage();
  sortByHeadings(table, (column, compare) => {
    rows.sort((a, b) => compare(a[column], b[column]));
    page.value = 0;
    showPage();
  });
}

function content(value, kind) {
  if (value === null) return "";
  if (kind === "id") {
    return element("button", { value, ariaLabel: `Path ${value}`, className: "id" }, String(value));
  }
  if (kind === "decimal") return value && value < 0.1 ? value.toPrecision(2) : value.toFixed(2);
  if (kind !== "time") return String(value);
  const onclick = () => document.dispatchEvent(new CustomEvent("play-from", { detail: value }));
  return element("button", { onclick, className: "time", title: "Play from here" }, clock(value));
}

// A stroke of one point still shows, as a dot.
const outline = (id) => data.paths[id].map((stroke) => `M${stroke.join(" ")}h0`).join("");

function pick(id) {
  picked = id;
  paths.classList.toggle("has-pick", id !== null);
  byId("picked").setAttribute("d", id === null ? "" : outline(id));
  byId("picked-start").setAttribute("d", id === null ? "" : `M${data.paths[id][0].slice(0, 2)}h0`);
  for (const button of byId("tracks").querySelectorAll(".id")) {
    button.setAttribute("aria-pressed", Number(button.value) === id);
  }
}

function showPaths(rows) {
  const onclick = (id) => () => {
    pick(id);
    const row = byId("tracks").querySelector("[aria-pressed=true]").closest("tr");
    row.closest(".scrolls").scrollTop = row.offsetTop - 2 * row.offsetHeight;
  };
  byId("all-paths").replaceChildren(...rows.map(([id]) =>
    Object.assign(shape("path", { d: outline(id) }, shape("title", {}, `id ${id}`)), { onclick: onclick(id) })));
  pick(rows.some(([id]) => id === picked) ? picked : null);
}

if (data.tracks.rows.length) {
  showTable(byId("tracks"), data.tracks, showPaths);
  byId("tracks").onclick = (event) => {
    const button = event.target.closest("tbody tr")?.querySelector(".id");
    if (button && !event.target.matches(".time")) pick(Number(button.value) === picked ? null : Number(button.value));
  };
}
for (const [id, table] of Object.entries({ contacts: data.contacts, measures: measured.measures, crossings: measured.crossings })) {
  if (table?.rows.length) showTable(byId(id), table);
}
