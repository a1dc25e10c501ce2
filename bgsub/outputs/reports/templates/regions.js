// The region editor. Corners are in the input's pixels, as --roi and --ignore take them.
const SLACK = 8; // screen pixels: a shorter drag is a click, and a click this near hits a corner
const NAMES = { roi: "watch", ignore: "ignore" };
const plate = byId("plate"), regions = data.regions;
let draft = []; // the corners so far
let pressed = null; // where a drag began
let cursor = [Math.round(data.width / 2), Math.round(data.height / 2)];

const kind = () => document.querySelector("[name=kind]:checked").value;
const say = (text) => (byId("status").textContent = text);
const inside = (x, y) => [clamp(Math.round(x), 0, data.width), clamp(Math.round(y), 0, data.height)];
const near = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]) <= (SLACK * data.width) / plate.clientWidth;

function rectangle([x0, y0], [x1, y1]) {
  const [left, right] = [Math.min(x0, x1), Math.max(x0, x1)];
  const [top, bottom] = [Math.min(y0, y1), Math.max(y0, y1)];
  return [[left, top], [right, top], [right, bottom], [left, bottom]];
}

// x,y,w,h for a rectangle, and else the corners.
function numbers({ corners }) {
  if (corners.length !== 4 || String(rectangle(corners[0], corners[2])) !== String(corners)) {
    return corners.flat();
  }
  const [[left, top], , [right, bottom]] = corners;
  return [left, top, right - left, bottom - top];
}

const asFlag = (region) => region.flag ?? numbers(region).join(",");
const asToml = (region) => region.toml ?? `[${numbers(region).join(", ")}]`;

function finish(points) {
  const corners = points.length === 2 ? rectangle(...points) : points;
  const spans = (axis) => new Set(corners.map((corner) => corner[axis])).size > 1;
  draft = [];
  if (!spans(0) || !spans(1)) return say("A region needs a width and a height.");
  regions.push({ kind: kind(), corners });
  say(`Added a region to ${NAMES[kind()]}.`);
  showRegions();
}

function addCorner() {
  if (draft.length > 2 && near(cursor, draft[0])) return finish(draft);
  if (String(cursor) !== String(draft.at(-1))) draft.push(cursor);
  say(`Corner ${draft.length} is at ${cursor.join(", ")}.`);
}

function showDraft() {
  const points = pressed && !draft.length ? rectangle(pressed, cursor) : [...draft, cursor];
  byId("draft").setAttribute("points", points.join(" "));
  byId("draft").setAttribute("class", kind());
  byId("cursor").setAttribute("d", `M${cursor[0]} 0V${data.height}M0 ${cursor[1]}H${data.width}`);
}

function outline(region) {
  const shape = document.createElementNS(byId("shapes").namespaceURI, "polygon");
  shape.setAttribute("points", region.corners.join(" "));
  shape.setAttribute("class", region.kind);
  return shape;
}

function listed(region, index) {
  const name = `${NAMES[region.kind]} ${asFlag(region)}`;
  const onclick = () => {
    regions.splice(index, 1);
    showRegions();
    plate.focus({ preventScroll: true });
  };
  return element("li", { className: "row" }, element("span", {}, name),
    element("button", { onclick, ariaLabel: `Remove ${name}` }, "Remove"));
}

function showRegions() {
  byId("shapes").replaceChildren(...regions.filter((region) => region.corners).map(outline));
  byId("regions").replaceChildren(...regions.map(listed));
  byId("flags").value = regions.map((region) => `--${region.kind} ${asFlag(region)}`).join(" ");
  byId("toml").value = Object.keys(NAMES)
    .map((key) => [key, regions.filter((region) => region.kind === key)])
    .filter(([, own]) => own.length)
    .map(([key, own]) => `${key} = [${own.map(asToml).join(", ")}]\n`)
    .join("");
}

function follow(event) {
  const box = plate.getBoundingClientRect();
  cursor = inside(
    (data.width * (event.clientX - box.left)) / box.width,
    (data.height * (event.clientY - box.top)) / box.height);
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
  follow(event);
  if (draft.length || near(pressed, cursor)) addCorner();
  else finish([pressed, cursor]);
  pressed = null;
  showDraft();
};
plate.onkeydown = (event) => {
  const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  const step = event.shiftKey ? 1 : Math.ceil(data.width / 50);
  if (move) {
    cursor = inside(cursor[0] + step * move[0], cursor[1] + step * move[1]);
    say(`At ${cursor.join(", ")}.`);
  } else if (event.key === " ") addCorner();
  else if (event.key === "Enter") finish(String(cursor) === String(draft.at(-1)) ? draft : [...draft, cursor]);
  else if (event.key === "Escape") [draft, pressed] = [[], null];
  else return;
  event.preventDefault();
  showDraft();
};

for (const button of document.querySelectorAll("[data-copy]")) {
  button.onclick = async () => {
    const field = byId(button.dataset.copy);
    try {
      await navigator.clipboard.writeText(field.value);
      say("Copied.");
    } catch {
      field.select();
      say("Selected: press Ctrl+C to copy.");
    }
  };
}
showRegions();
showDraft();
