// Regions as SVG. spelling.js says what a region is.
const LETTERS = Math.max(data.width, data.height) / 45; // their size, in the input's pixels

// The corners of each cell of a grid, row by row.
function cellsOf({ corners: [[left, top], , [right, bottom]], grid: [columns, rows] }) {
  const at = (column, row) => [left + ((right - left) * column) / columns, top + ((bottom - top) * row) / rows];
  return Array.from({ length: columns * rows }, (_, cell) => {
    const [column, row] = [cell % columns, Math.floor(cell / columns)];
    return rectangle(at(column, row), at(column + 1, row + 1));
  });
}

function label(text, [x, y]) {
  const isLeft = x < data.width / 2 || String(text).length < 4; // a long one must stay in the picture
  const anchor = { x: x + (isLeft ? 0.3 : -0.3) * LETTERS, "text-anchor": isLeft ? "start" : "end" };
  return shape("text", { ...anchor, y: Math.min(y + LETTERS, data.height - 2), "font-size": LETTERS }, String(text));
}

// Arenas are numbered as in tracks.csv.
function outlines(regions) {
  let arenas = 0;
  return regions.flatMap((region) => {
    const parts = region.grid ? cellsOf(region).map((cell) => [cell]) : [region.rings ?? [region.corners]];
    return parts.flatMap((rings) => {
      const text = region.kind === "arena" ? ++arenas : region.name;
      if (!rings[0]) return [];
      const path = shape("path", { class: region.kind, d: rings.map((ring) => `M${ring.join(" ")}Z`).join("") });
      return text ? [path, label(text, rings[0][0])] : [path];
    });
  });
}
