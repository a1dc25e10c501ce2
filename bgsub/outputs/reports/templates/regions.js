// The region editor. Corners are in the input's pixels, as --roi and --ignore take them.
const SLACK = { mouse: 8, touch: 20 }; // screen pixels: a shorter drag is a click, which hits a corner this near
const THINNEST = 2; // screen pixels
const NAMES = { roi: "watch", ignore: "ignore" };
const plate = byId("plate"), own = data.regions;
// Kept for as long as the result has the same regions; a run with others starts from those.
const saved = stored("localStorage", `regions ${JSON.stringify(own.map(asFlag))}`);
const earlier = []; // states, for Undo
let regions = saved.read() ?? own;
let draft = []; // the corners so far
let pressed = null; // where a drag began
let cursor = [Math.round(data.width / 2), Math.round(data.height / 2)];
let movedByKeys = false;

const kind = () => document.querySelector("[name=kind]:checked").value;
const inside = (x, y) => [clamp(Math.round(x), 0, data.width), clamp(Math.round(y), 0, data.height)];
const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const inInput = (screenPixels) => (screenPixels * data.width) / plate.clientWidth;

function rectangle([x0, y0], [x1, y1]) {
  const [left, right] = [Math.min(x0, x1), Math.max(x0, x1)];
  const [top, bottom] = [Math.min(y0, y1), Math.max(y0, y1)];
  return [[left, top], [right, top], [right, bottom], [left, bottom]];
}

// Whether all corners lie along the line between the two that are farthest apart.
function isFlat(corners) {
  const pairs = corners.flatMap((a) => corners.map((b) => [a, b]));
  const [a, b] = pairs.reduce((best, pair) => (apart(...pair) > apart(...best) ? pair : best));
  const off = ([x, y]) => Math.abs((b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0]));
  return corners.every((corner) => off(corner) <= Math.max(1, inInput(THINNEST)) * apart(a, b));
}

// x,y,w,h for a rectangle, and else the corners.
function numbers({ corners }) {
  if (corners.length !== 4 || String(rectangle(corners[0], corners[2])) !== String(corners)) {
    return corners.flat();
  }
  const [[left, top], , [right, bottom]] = corners;
  return [left, top, right - left, bottom - top];
}

function asFlag(region) {
  return `--${region.kind} ${region.flag ?? numbers(region).join(",")}`;
}

// An override replaces a list as a whole, so one that has become empty is written too.
function asToml() {
  const value = (region) => region.toml ?? `[${numbers(region).join(", ")}]`;
  return Object.keys(NAMES)
    .filter((key) => [...own, ...regions].some((region) => region.kind === key))
    .map((key) => `${key} = [${regions.filter((r) => r.kind === key).map(value).join(", ")}]\n`)
    .join("");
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
  if (points.length < 2) return show("A region needs at least two corners.");
  const corners = points.length === 2 ? rectangle(...points) : points;
  if (isFlat(corners)) return show("That is flat. A region needs a width and a height.");
  change([...regions, { kind: kind(), corners }], [], `Added a region to ${NAMES[kind()]}.`);
}

// A corner within `reach` of the first closes the polygon, and one that near the last is the last.
function addCorner(reach) {
  if (draft.length > 2 && apart(cursor, draft[0]) <= reach) finish(draft);
  else if (!draft.length || apart(cursor, draft.at(-1)) > reach) {
    change(regions, [...draft, cursor], `Corner ${draft.length + 1} is at ${cursor.join(", ")}.`);
  }
}

function outline(region) {
  const rings = region.rings ?? [region.corners];
  return shape("path", { class: region.kind, d: rings.map((ring) => `M${ring.join(" ")}Z`).join("") });
}

function listed(region) {
  const name = `${NAMES[region.kind]} ${region.file ?? numbers(region).join(",")}`;
  const onclick = () => {
    change(regions.filter((other) => other !== region), draft, `Removed ${name}.`);
    plate.focus({ preventScroll: true });
  };
  return element("li", { className: "row" }, element("span", {}, name),
    element("button", { onclick, ariaLabel: `Remove ${name}` }, "Remove"));
}

function showDraft() {
  const points = pressed && apart(pressed, cursor) > inInput(SLACK.mouse) ? rectangle(pressed, cursor) : [...draft, cursor];
  byId("draft").setAttribute("points", points.join(" "));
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
function show(message = "") {
  const isOwn = String(regions.map(asFlag)) === String(own.map(asFlag));
  const hasAny = regions.length || own.length;
  saved.write(isOwn ? null : regions);
  byId("status").textContent = message;
  byId("shapes").replaceChildren(...regions.map(outline));
  byId("regions").replaceChildren(...regions.map(listed));
  byId("finish").disabled = draft.length < 2;
  byId("cancel").disabled = !draft.length;
  byId("undo").disabled = !earlier.length;
  byId("reset").disabled = isOwn;
  if (data.command) offer("command", hasAny ? [data.command, ...regions.map(asFlag)].join(" ") : "");
  offer("toml", hasAny ? data.override + asToml() : "");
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
  if (event.key === "Escape") cancel();
  else if (event.key === "z" && (event.ctrlKey || event.metaKey)) undo();
  showDraft();
};
byId("finish").onclick = () => finish(draft);
byId("cancel").onclick = cancel;
byId("undo").onclick = undo;
byId("reset").onclick = () => change(own, [], "These are the run's own regions.");
byId("kinds").onchange = () => show();
byId("limit-shapes").replaceChildren(...own.map(outline));
show();
