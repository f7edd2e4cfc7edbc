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

// The title, the rows that are shown, and the caption. A spreadsheet must not take a name for a formula.
function asText(table, separator) {
  const shown = (parts) => [...parts].filter((part) => !part.hidden);
  const rows = shown(table.rows).map((row) => shown(row.cells).map((cell) => cell.textContent));
  const field = (text) => {
    const safe = text.trim().replace(/^[=+@-]/, "'$&");
    return /["\r\n]/.test(safe) || safe.includes(separator) ? `"${safe.replaceAll('"', '""')}"` : safe;
  };
  const lines = [[table.ariaLabel], ...rows, [table.parentElement.nextElementSibling.textContent]];
  return lines.map((line) => line.map(field).join(separator) + "\n").join("");
}

function addButtons(table) {
  const tools = add(document.body, "div", { class: "tools" });
  table.parentElement.before(tools);
  const copy = add(tools, "button", {}, "Copy");
  copy.onclick = async () => {
    copy.textContent = await navigator.clipboard?.writeText(asText(table, "\t")).then(() => "Copied", () => null) ?? "This browser refused to copy";
    setTimeout(() => (copy.textContent = "Copy"), 2000);
  };
  add(tools, "button", {}, "Download CSV").onclick = () => {
    const href = `data:text/csv;charset=utf-8,${encodeURIComponent("\ufeff" + asText(table, ","))}`;
    Object.assign(document.createElement("a"), { href, download: `${table.ariaLabel.replace(/[^\p{L}\d+-]+/gu, "_")}.csv` }).click();
  };
}

// A header sticks to the nearest box that scrolls, so a table gets one only if it is too wide for the page.
const fitting = new ResizeObserver((entries) => requestAnimationFrame(() => {
  for (const box of entries.map((entry) => entry.target.closest(".scroll"))) box.classList.toggle("fits", box.firstChild.offsetWidth <= box.offsetWidth);
}));

for (const table of document.querySelectorAll("table")) {
  for (const header of table.querySelectorAll("th")) header.addEventListener("click", () => sortBy(header));
  for (const part of [table, table.parentElement]) fitting.observe(part);
  addButtons(table);
}
// A column of the head-to-head matrix is the method of the row with its number.
for (const matrix of document.querySelectorAll(".matrix")) {
  for (const row of matrix.rows) [...row.cells].slice(1).forEach((cell, number) => (cell.dataset.method = matrix.rows[number + 1].dataset.method));
}
