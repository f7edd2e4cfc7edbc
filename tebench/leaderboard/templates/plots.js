// Names reach the page through textContent only, so they can never become markup.
const WIDTH = 400, HEIGHT = 270, BOTTOM = HEIGHT - 36, RIGHT = WIDTH - 16;
const SMALLEST_EXCESS = 1e-4;
const COSTS = { inference: "Inference time (s)", memory: "Peak memory (MiB)" };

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
  for (const [x, text] of scale.ticks) {
    add(svg, "line", { x1: x, x2: x, y1: 8, y2: BOTTOM, stroke: "#ddd" });
    add(svg, "text", { x, y: BOTTOM + 14, "text-anchor": "middle" }, text);
  }
  add(svg, "text", { x: RIGHT, y: HEIGHT - 5, "text-anchor": "end", fill: "#555" }, title);
}

function verticalAxis(svg, scale) {
  for (const [y, text] of scale.ticks) {
    add(svg, "line", { x1: 56, x2: RIGHT, y1: y, y2: y, stroke: "#ddd" });
    add(svg, "text", { x: 50, y: y + 4, "text-anchor": "end" }, text);
  }
}

function addSymbol(svg, row, x, y) {
  const place = { x, y: y + 4, fill: row.colour, "text-anchor": "middle", "font-size": 13 };
  add(add(svg, "text", place, row.symbol), "title", {}, row.label);
}

function drawDistributions(parent, rows) {
  const svg = newPlot(parent, "Test snapshots: box p25 to p75, bar p50, line to p99, symbol at the highest");
  const x = scoreScale(rows.flatMap((row) => [row.scores.p25, row.scores.max]), rows[0].sign, 140, RIGHT);
  horizontalAxis(svg, x, `Score: ${rows[0].metric}`);
  const step = Math.min(28, (BOTTOM - 8) / rows.length);
  rows.forEach((row, place) => {
    const y = 8 + step * (place + 0.5), half = step * 0.3;
    const [p25, p50, p75, p99, max] = ["p25", "p50", "p75", "p99", "max"].map((key) => x.at(row.scores[key]));
    const name = row.label.length > 24 ? row.label.slice(0, 23) + "…" : row.label;
    add(svg, "text", { x: 130, y: y + 4, "text-anchor": "end", "font-size": 10 }, name);
    add(svg, "line", { x1: p25, x2: p99, y1: y, y2: y, stroke: row.colour });
    add(svg, "rect", { x: Math.min(p25, p75), y: y - half, width: Math.abs(p75 - p25), height: 2 * half, fill: "white", stroke: row.colour });
    add(svg, "line", { x1: p50, x2: p50, y1: y - half, y2: y + half, stroke: row.colour, "stroke-width": 2.5 });
    addSymbol(svg, row, max, y);
  });
}

function drawCurves(parent, all) {
  const timed = (row) => row.curve.filter(([seconds]) => seconds > 0.01);
  const rows = all.filter((row) => timed(row).length), points = rows.flatMap(timed);
  if (!rows.length) return;
  const svg = newPlot(parent, `Training: validation ${rows[0].metric}, one timed seed`);
  const x = logScale(points.map(([seconds]) => seconds), 56, RIGHT, plain);
  const y = scoreScale(points.map(([, score]) => score), rows[0].sign, BOTTOM, 8);
  horizontalAxis(svg, x, "Training time (s)");
  verticalAxis(svg, y);
  for (const row of rows) {
    const line = timed(row).map(([seconds, score]) => [x.at(seconds), y.at(score)]);
    add(svg, "polyline", { points: line.join(" "), fill: "none", stroke: row.colour, "stroke-width": 1.5, "stroke-dasharray": row.dashed ? "6 3" : "" });
    addSymbol(svg, row, ...line.at(-1));
  }
}

function drawQualityAgainstCost(parent, all, cost) {
  const rows = all.filter((row) => row[cost] > 0);
  if (!rows.length) return;
  const svg = newPlot(parent, `Mean ${rows[0].metric} against cost: lower left is better`);
  const x = logScale(rows.map((row) => row[cost]), 56, RIGHT, plain);
  const y = scoreScale(rows.map((row) => row.scores.mean), rows[0].sign, BOTTOM, 8);
  horizontalAxis(svg, x, COSTS[cost]);
  verticalAxis(svg, y);
  for (const row of rows) addSymbol(svg, row, x.at(row[cost]), y.at(row.scores.mean));
}

function drawPlots(parent, rows, cost) {
  parent.replaceChildren();
  if (!rows.length) return;
  drawDistributions(parent, rows);
  drawCurves(parent, rows);
  drawQualityAgainstCost(parent, rows, cost);
  const legend = add(parent, "div", { class: "legend" });
  for (const row of rows) {
    const entry = add(legend, "span");
    add(entry, "span", { style: `color: ${row.colour}` }, row.symbol + " ");
    add(entry, "span", {}, row.label);
  }
}
