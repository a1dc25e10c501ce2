// Regions as flags and as TOML. A region's `kind` is its flag. It has
// - `corners` in the input's pixels; or, for a mask image, `file`, `flag`, `toml` and `rings`;
// - a `name`, if it is a zone or a line;
// - a `grid` of columns and rows, if it is a rectangle of several arenas;
// - a `value`, if it is the scale; one that was drawn has that once its length in `mm` is known.
const SCALE = "mm-per-pixel";
const NAMED = ["zone", "line"];
const MEASURED = [...NAMED, SCALE]; // the kinds that `bgsub measure` takes

const quote = (text) => (/^[\w=.,:-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
const isName = (text) => /^[^=\p{C}\p{Z}]{1,100}$/u.test(text.replaceAll(" ", "_"));
const isComplete = (region) => region.kind !== SCALE || region.value > 0;
const ofKind = (regions, ...kinds) => regions.filter((region) => kinds.includes(region.kind));

function rectangle([x0, y0], [x1, y1]) {
  const [left, right] = [Math.min(x0, x1), Math.max(x0, x1)];
  const [top, bottom] = [Math.min(y0, y1), Math.max(y0, y1)];
  return [[left, top], [right, top], [right, bottom], [left, bottom]];
}

const isRectangle = (corners) =>
  corners.length === 4 && String(rectangle(corners[0], corners[2])) === String(corners);

// x,y,w,h for a rectangle, and else the corners.
function numbers(corners) {
  if (!isRectangle(corners)) return corners.flat();
  const [[left, top], , [right, bottom]] = corners;
  return [left, top, right - left, bottom - top];
}

function place({ kind, value, grid, corners }) {
  if (kind === SCALE) return String(value);
  return `${grid ? `${grid.join("x")}:` : ""}${numbers(corners)}`;
}

function asFlags(regions) {
  const name = (region) => (region.name ? quote(`${region.name}=`) : "");
  return regions.filter(isComplete)
    .map((region) => ` --${region.kind} ${name(region)}${region.flag ?? place(region)}`).join("");
}

// An override replaces a list as a whole, so a kind of `earlier` that is now empty is written too.
function asToml(regions, earlier) {
  function entry(region) {
    const text = region.toml ?? (region.grid ? `"${place(region)}"` : `[${numbers(region.corners).join(", ")}]`);
    return region.name ? `${JSON.stringify(region.name)} = ${text}` : text;
  }
  function line(kind) {
    const own = ofKind(regions, kind).filter(isComplete);
    if (kind === SCALE) return own.length ? `${kind} = ${own[0].value}\n` : "";
    const entries = own.map(entry).join(", ");
    return `${kind} = ${NAMED.includes(kind) ? `{${entries}}` : `[${entries}]`}\n`;
  }
  return [...new Set([...earlier, ...regions].map((region) => region.kind))].map(line).join("");
}

// `bgsub measure` changes no other kind of region, and keeps a kind that it is not given.
function canMeasure(regions, earlier) {
  const others = (all) => asFlags(all.filter((region) => !MEASURED.includes(region.kind)));
  const isGiven = (kind) => ofKind(regions, kind).some(isComplete);
  return others(regions) === others(earlier) && MEASURED.some(isGiven) &&
    ofKind(earlier, ...MEASURED).every((region) => isGiven(region.kind));
}
