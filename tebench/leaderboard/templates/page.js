const plotted = JSON.parse(document.getElementById("plot-data").textContent);
const filters = document.getElementById("filters");

function applyFilters() {
  const chosen = Object.fromEntries(new FormData(filters));
  const names = chosen.method.toLowerCase().split(",").map((name) => name.trim()).filter(Boolean);
  const wanted = (label) => !names.length || names.some((name) => label.toLowerCase().includes(name));
  const sections = [...document.querySelectorAll(".result")];
  sections.forEach((section, number) => {
    section.hidden = Object.entries(section.dataset).some(([key, value]) => chosen[key] && chosen[key] !== value);
    if (section.hidden) return;
    for (const row of section.querySelectorAll("tbody tr")) row.hidden = !wanted(row.cells[0].textContent);
    drawPlots(section.querySelector(".plots"), plotted[number].filter((row) => wanted(row.label)), chosen.cost);
  });
  document.getElementById("nothing").hidden = sections.some((section) => !section.hidden);
}

// Cells with no figure stay at the bottom, whichever way a column is sorted.
function sortBy(header) {
  const table = header.closest("table"), body = table.tBodies[0];
  const direction = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of table.querySelectorAll("th")) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const compare = (first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[header.cellIndex]);
    const [hasA, hasB] = [a, b].map((cell) => "value" in cell.dataset);
    if (hasA !== hasB) return hasB - hasA;
    return direction * (hasA ? a.dataset.value - b.dataset.value : a.textContent.localeCompare(b.textContent));
  };
  body.append(...[...body.rows].sort(compare));
}

for (const header of document.querySelectorAll("th")) header.addEventListener("click", () => sortBy(header));
if (filters) {
  filters.addEventListener("input", applyFilters);
  filters.addEventListener("submit", (event) => event.preventDefault());
  applyFilters();
}
