// Names reach the page through textContent only, so they can never become markup.
const WIDTH = 400, HEIGHT = 270, BOTTOM = HEIGHT - 36, RIGHT = WIDTH - 26;
const SMALLEST_EXCESS = 1e-4;
const COSTS = { inference: "Inference time (s)", memory: "Peak memory (MiB)", time: "Time-to-performance (s)" };
const CLOCKS = { seconds: "Training time (s)", steps: "Training steps" };
const TICK_SPACING = 56;

function add(parent, tag, attributes = {}, text = "") {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const node = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function newPlot(parent, caption) {
  const figure = add(parent, "figure");
  add(figure, "figcaption", {}, caption);
  return add(figure, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": caption });
}

function logScale(values, from, to, label) {
  const low = Math.floor(Math.log10(Math.min(...values)));
  const high = Math.max(low + 1, Math.ceil(Math.log10(Math.max(...values))));
  const at = (value) => from + ((Math.log10(value) - low) / (high - low)) * (to - from);
  const powers = Array.from({ length: high - low + 1 }, (_, step) => 10 ** (low + step));
  return { at, ticks: powers.map((power) => [at(power), label(power)]) };
}

const plain = (value) => String(Number(value.toPrecision(6)));

// Scores crowd near 1, so their axis is logarithmic in the distance from it.
function scoreScale(scores, sign, from, to) {
  const excess = (score) => Math.max(sign * (score - 1), SMALLEST_EXCESS);
  const label = (power) => (power < 2 * SMALLEST_EXCESS ? (sign > 0 ? "≤" : "≥") : "") + plain(1 + sign * power);
  const scale = logScale(scores.map(excess), from, to, label);
  return { at: (score) => scale.at(excess(score)), ticks: scale.ticks };
}

function horizontalAxis(svg, scale, title) {
  const stride = Math.ceil(TICK_SPACING / (scale.ticks[1][0] - scale.ticks[0][0]));
  for (const [x, text] of scale.ticks.filter((_, place) => place % stride === 0)) {
    add(svg, "line", { x1: x, x2: x, y1: 8, y2: BOTTOM, stroke: "#ddd" });
    add(svg, "text", { x, y: BOTTOM + 14, "text-anchor": "middle" }, text);
  }
  add(svg, "text", { x: RIGHT, y: HEIGHT - 5, "text-anchor": "end", fill: "#555" }, title);
}

function verticalAxis(svg, scale) {
  for (const [y, text] of scale.ticks) {
    add(svg, "line", { x1: 56, x2: RIGHT, y1: y, y2: y, stroke: "#ddd" });
    add(svg, "text", { x: 44, y: y + 4, "text-anchor": "end" }, text);
  }
}

function addSymbol(svg, row, x, y) {
  const place = { x, y: y + 4, fill: row.colour, "text-anchor": "middle", "font-size": 13 };
  add(add(svg, "text", place, row.symbol), "title", {}, row.label);
}

function drawDistributions(parent, rows) {
  const svg = newPlot(parent, "Test snapshots: the box holds the middle half, the line ends at the worst 1%, and the symbol is the worst");
  const x = scoreScale(rows.flatMap((row) => row.box.filter((score) => score !== null)), rows[0].sign, 140, RIGHT);
  horizontalAxis(svg, x, `Score: ${rows[0].metric}`);
  const step = Math.min(28, (BOTTOM - 8) / rows.length);
  rows.forEach((row, place) => {
    const y = 8 + step * (place + 0.5), half = step * 0.3;
    const [better, median, worse, tail, worst] = row.box.map((score) => x.at(score ?? row.box[2]));
    const name = row.label.length > 24 ? row.label.slice(0, 23) + "…" : row.label;
    add(svg, "text", { x: 130, y: y + 4, "text-anchor": "end", "font-size": 10 }, name);
    add(svg, "line", { x1: better, x2: tail, y1: y, y2: y, stroke: row.colour });
    add(svg, "rect", { x: better, y: y - half, width: worse - better, height: 2 * half, fill: "white", stroke: row.colour });
    add(svg, "line", { x1: median, x2: median, y1: y - half, y2: y + half, stroke: row.colour, "stroke-width": 2.5 });
    if (row.box[4] !== null) addSymbol(svg, row, worst, y);
  });
}

function drawCurves(parent, all, clock) {
  const started = (row) => row[clock].filter(([at]) => at > 0.01);
  const rows = all.filter((row) => started(row).length), points = rows.flatMap(started);
  if (!rows.length) return;
  const svg = newPlot(parent, `Training curves: ${rows[0].metric} on validation, for one seed`);
  const x = logScale(points.map(([at]) => at), 56, RIGHT, plain);
  const y = scoreScale(points.map(([, score]) => score), rows[0].sign, BOTTOM, 8);
  horizontalAxis(svg, x, CLOCKS[clock]);
  verticalAxis(svg, y);
  for (const row of rows) {
    const line = started(row).map(([at, score]) => [x.at(at), y.at(score)]);
    add(svg, "polyline", { points: line.join(" "), fill: "none", stroke: row.colour, "stroke-width": 1.5, "stroke-dasharray": row.dashed ? "6 3" : "" });
    addSymbol(svg, row, ...line.at(-1));
  }
}

function drawQualityAgainstCost(parent, all, cost) {
  const rows = all.filter((row) => row[cost] > 0);
  if (!rows.length) return;
  const svg = newPlot(parent, `Mean ${rows[0].metric} against cost: lower left is better`);
  const x = logScale(rows.map((row) => row[cost]), 56, RIGHT, plain);
  const y = scoreScale(rows.map((row) => row.mean), rows[0].sign, BOTTOM, 8);
  horizontalAxis(svg, x, COSTS[cost]);
  verticalAxis(svg, y);
  for (const row of rows) addSymbol(svg, row, x.at(row[cost]), y.at(row.mean));
}

function drawPlots(parent, rows, cost) {
  parent.replaceChildren();
  if (!rows.length) return;
  for (const clock in CLOCKS) drawCurves(parent, rows, clock);
  drawDistributions(parent, rows);
  drawQualityAgainstCost(parent, rows, cost);
  const legend = add(parent, "div", { class: "legend" });
  for (const row of rows) {
    const entry = add(legend, "span");
    add(entry, "span", { style: `color: ${row.colour}` }, row.symbol + " ");
    add(entry, "span", {}, row.label);
  }
}
