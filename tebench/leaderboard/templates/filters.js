// The address is the only state, so that Back, a reload and a shared link all show the same tables.
const plotted = JSON.parse(document.getElementById("plot-data").textContent);
const filters = document.getElementById("filters");
const results = [...document.querySelectorAll(".result")];

function showAddress() {
  const chosen = new URLSearchParams(location.hash.slice(1)), methods = chosen.getAll("method");
  for (const input of filters.querySelectorAll("input")) {
    input.checked = input.type === "radio" ? input.value === (chosen.get(input.name) ?? "") : methods.includes(input.value);
  }
  for (const select of filters.querySelectorAll("select")) select.value = chosen.get(select.name) ?? select.options[0].value;
  const asked = (key) => chosen.get(key) ?? filters.elements[key]?.value;
  const wanted = (method) => !methods.length || methods.includes(method);
  for (const part of document.querySelectorAll("[data-method]")) part.hidden = !wanted(part.dataset.method);
  const sections = [...document.querySelectorAll("section")];
  for (const section of sections) {
    const differs = Object.entries(section.dataset).some(([key, value]) => asked(key) && asked(key) !== value);
    section.hidden = differs || !section.querySelector("tbody tr:not([hidden])");
  }
  results.forEach((section, number) => {
    if (!section.hidden) drawPlots(section.querySelector(".plots"), plotted[number].filter((row) => wanted(row.method)), asked("cost"));
  });
  document.querySelector("header").hidden = [...chosen.keys()].some((key) => key !== "cost");
  document.getElementById("nothing").hidden = sections.some((section) => !section.hidden);
}

filters.addEventListener("change", () => {
  const isDefault = (name, value) => !value || value === filters.elements[name].options?.[0].value;
  history.pushState(null, "", `#${new URLSearchParams([...new FormData(filters)].filter((entry) => !isDefault(...entry)))}`);
  showAddress();
});
for (const event of ["hashchange", "pageshow"]) addEventListener(event, showAddress);
