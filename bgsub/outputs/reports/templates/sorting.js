// Sorts the tables whose rows are all in the page.
function valueOf(cell) {
  const text = cell.dataset.value ?? cell.textContent;
  if (text === "") return null;
  return cell.classList.contains("number") ? Number(text) : text;
}

for (const table of document.querySelectorAll("table[data-sorts]")) {
  const body = table.tBodies[0];
  sortByHeadings(table, (column, compare) => {
    const rows = [...body.rows].map((row) => [valueOf(row.cells[column]), row]);
    body.replaceChildren(...rows.sort(([a], [b]) => compare(a, b)).map(([, row]) => row));
  });
}
