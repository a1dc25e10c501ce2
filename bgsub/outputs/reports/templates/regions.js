// The region editor. Corners are in the input's pixels, as the flags take them.
const SLACK = { mouse: 8, touch: 20 }; // screen pixels: a shorter drag is a click, which hits a corner this near
const THINNEST = 2; // screen pixels
const WORDS = { roi: "watch", ignore: "ignore", arena: "arena", zone: "zone", line: "line", [SCALE]: "scale" };
const plate = byId("plate"), own = [...data.regions, ...(measured.regions ?? [])];
// Kept for as long as the result has the same regions; a run with others starts from those.
const saved = stored("localStorage", `regions${asFlags(own)}`);
const earlier = []; // states, for Undo
let regions = saved.read() ?? own;
let draft = []; // the corners so far
let pressed = null; // where a drag began
let cursor = [Math.round(data.width / 2), Math.round(data.height / 2)];
let movedByKeys = false;

const kind = () => document.querySelector("[name=kind]:checked").value;
const isSegment = () => ["line", SCALE].includes(kind());
const inside = (x, y) => [clamp(Math.round(x), 0, data.width), clamp(Math.round(y), 0, data.height)];
const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const inInput = (screenPixels) => (screenPixels * data.width) / plate.clientWidth;

// Whether all corners lie along the line between the two that are farthest apart.
function isFlat(corners) {
  const pairs = corners.flatMap((a) => corners.map((b) => [a, b]));
  const [a, b] = pairs.reduce((best, pair) => (apart(...pair) > apart(...best) ? pair : best));
  const off = ([x, y]) => Math.abs((b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0]));
  return corners.every((corner) => off(corner) <= Math.max(1, inInput(THINNEST)) * apart(a, b));
}

function change(newRegions, newDraft, message) {
  earlier.push([regions, draft]);
  [regions, draft] = [newRegions, newDraft];
  show(message);
}

function undo() {
  if (!earlier.length) return;
  [regions, draft] = earlier.pop();
  show("Undone.");
}

function cancel() {
  pressed = null;
  if (draft.length) change(regions, [], "Cancelled.");
}

function finish(points) {
  if (points.length < 2) return show("That needs at least two points.");
  if (isSegment() && points.length > 2) return show("A line has only two ends.");
  const region = { kind: kind(), corners: points.length === 2 && !isSegment() ? rectangle(...points) : points };
  if (isSegment() && !apart(...points)) return show("A line needs two different points.");
  if (!isSegment() && isFlat(region.corners)) return show("That is flat. A region needs a width and a height.");
  if (region.kind === SCALE) {
    change([...regions.filter((other) => other.kind !== SCALE), region], [], "Now type that line's length.");
    return byId("regions").querySelector("[type=number]").focus();
  }
  if (NAMED.includes(region.kind)) {
    for (let number = 1; !region.name || isTaken(region, region.name); number++) region.name = region.kind + number;
  }
  const grid = [byId("columns"), byId("rows")].map((field) => clamp(Math.round(field.value), 1, field.max));
  if (region.kind === "arena" && grid[0] * grid[1] > 1) {
    if (!isRectangle(region.corners)) return show("A grid of arenas needs a rectangle.");
    region.grid = grid;
  }
  change([...regions, region], [], `Added ${described(region)}.`);
}

// A corner within `reach` of the first closes the polygon, and one that near the last is the last.
function addCorner(reach) {
  if (draft.length > 2 && apart(cursor, draft[0]) <= reach) return finish(draft);
  if (draft.length && apart(cursor, draft.at(-1)) <= reach) return;
  if (draft.length && isSegment()) return finish([draft[0], cursor]);
  change(regions, [...draft, cursor], `Corner ${draft.length + 1} is at ${cursor.join(", ")}.`);
}

const isTaken = (region, name) => ofKind(regions, region.kind).some((other) => other !== region && other.name === name);

function described(region) {
  if (region.kind === SCALE) return isComplete(region) ? `scale ${region.value} mm per pixel` : "scale";
  return `${WORDS[region.kind]} ${region.file ?? place(region)}`;
}

// A row of the list. What is typed counts at once, and the row stays, so that it keeps the focus.
function listed(region) {
  const text = element("span", {}, described(region)), row = element("li", { className: "row" }, text);
  function edit(changes) {
    const edited = { ...region, ...changes };
    earlier.push([regions, draft]);
    regions = regions.map((other) => (other === region ? edited : other));
    region = edited;
    text.textContent = described(region);
    showResults("");
  }
  if (region.name) {
    const oninput = ({ target }) => {
      const name = target.value.trim();
      if (isName(name) && !isTaken(region, name)) edit({ name });
      else showResults(`It is still called ${region.name}. A name must be new, and have no “=”.`);
    };
    const onblur = ({ target }) => (target.value = region.name);
    row.append(element("input", { value: region.name, ariaLabel: `Name of the ${region.kind}`, oninput, onblur }));
  } else if (region.kind === SCALE && region.corners) {
    const oninput = ({ target }) =>
      edit({ mm: target.value, value: Number((target.value / apart(...region.corners)).toPrecision(5)) });
    row.append(element("input", { type: "number", min: 0, step: "any", value: region.mm ?? "",
      placeholder: "mm", ariaLabel: "Length in mm", oninput }));
  }
  const onclick = () => {
    change(regions.filter((other) => other !== region), draft, `Removed ${described(region)}.`);
    plate.focus({ preventScroll: true });
  };
  row.append(element("button", { onclick, ariaLabel: `Remove ${described(region)}` }, "Remove"));
  return row;
}

function showDraft() {
  const isDrag = pressed && apart(pressed, cursor) > inInput(SLACK.mouse);
  const dragged = () => (isSegment() ? [pressed, cursor] : rectangle(pressed, cursor));
  byId("draft").setAttribute("points", (isDrag ? dragged() : [...draft, cursor]).join(" "));
  byId("draft").setAttribute("class", kind());
  byId("corners").setAttribute("d", draft.map((corner) => `M${corner}h0`).join(""));
  byId("cursor").setAttribute("d", `M${cursor[0]} 0V${data.height}M0 ${cursor[1]}H${data.width}`);
}

function offer(id, text) {
  const button = document.querySelector(`[data-copy=${id}]`);
  byId(id).value = text;
  button.disabled = !text;
  button.textContent = "Copy";
}

// Every change comes here, so that no message outlasts the state that it was about.
function showResults(message) {
  const flags = asFlags(regions), hasAny = flags || own.length;
  const isOwn = flags === asFlags(own) && regions.length === own.length;
  saved.write(isOwn ? null : regions);
  byId("status").textContent = message;
  byId("shapes").replaceChildren(...outlines(regions));
  byId("finish").disabled = draft.length < 2;
  byId("cancel").disabled = !draft.length;
  byId("undo").disabled = !earlier.length;
  byId("reset").disabled = isOwn;
  if (data.command) offer("command", hasAny ? data.command + flags : "");
  offer("measure", data.measure + asFlags(ofKind(regions, ...MEASURED)));
  byId("measure-offer").hidden = !canMeasure(regions, own);
  const toml = asToml(regions, own);
  offer("toml", toml && data.override + toml);
}

function show(message = "") {
  byId("regions").replaceChildren(...regions.map(listed));
  byId("grid").hidden = kind() !== "arena";
  for (const hint of document.querySelectorAll("[data-hint]")) hint.hidden = hint.dataset.hint !== kind();
  showResults(message);
  showDraft();
}

function follow(event) {
  const box = plate.getBoundingClientRect();
  cursor = inside(
    (data.width * (event.clientX - box.left)) / box.width,
    (data.height * (event.clientY - box.top)) / box.height);
  movedByKeys = false;
  showDraft();
}

plate.onpointermove = follow;
plate.onpointerdown = (event) => {
  if (event.button) return;
  follow(event);
  pressed = cursor;
  plate.setPointerCapture(event.pointerId);
};
plate.onpointerup = (event) => {
  if (!pressed) return;
  const from = pressed, reach = inInput(SLACK[event.pointerType] ?? SLACK.mouse);
  pressed = null;
  follow(event);
  if (apart(from, cursor) <= reach) addCorner(reach);
  else finish([from, cursor]);
};
// The browser has taken a swipe for scrolling.
plate.onpointercancel = () => {
  pressed = null;
  showDraft();
};
plate.ondblclick = () => {
  if (draft.length > 1) finish(draft);
  else if (draft.length) { // its second click began a new region
    [regions, draft] = earlier.pop();
    show();
  }
};
plate.onkeydown = (event) => {
  const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  const step = event.shiftKey ? 1 : Math.ceil(data.width / 50);
  if (move) {
    [cursor, movedByKeys] = [inside(cursor[0] + step * move[0], cursor[1] + step * move[1]), true];
    show(`At ${cursor.join(", ")}.`);
  } else if (event.key === " ") addCorner(0);
  else if (event.key === "Enter") finish(movedByKeys && draft.length === 1 ? [...draft, cursor] : draft);
  else if (event.key === "Backspace") undo();
  else return;
  event.preventDefault();
};
byId("editor").onkeydown = (event) => {
  if (event.target.matches("#regions input, #grid input")) return; // typing has its own undo
  if (event.key === "Escape") cancel();
  else if (event.key === "z" && (event.ctrlKey || event.metaKey)) undo();
  showDraft();
};
byId("finish").onclick = () => finish(draft);
byId("cancel").onclick = cancel;
byId("undo").onclick = undo;
byId("reset").onclick = () => change(own, [], "These are the run's own regions.");
byId("kinds").onchange = () => (isSegment() && draft.length ? cancel() : show());
byId("limit-shapes").replaceChildren(...outlines(own));
show();
