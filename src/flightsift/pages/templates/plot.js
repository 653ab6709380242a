// Line plots in SVG, which takes its colours from the style sheet and so follows the theme and the printer.
// Every text is set as text, never as markup, because names come from the log.
"use strict";
const MARGIN = { left: 46, right: 8, top: 5, bottom: 18 };

function element(parent, tag, attributes = {}, text = "") {
  const isSvg = tag === "svg" || parent instanceof SVGElement;
  const made = isSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  parent.append(made);
  return made;
}

const colour = (number) => `color: var(--c${number % 8})`;
const short = (value) => (Math.abs(value) >= 1e6 ? value.toExponential(1) : String(Number(value.toPrecision(5))));

function ticks(low, high, most) {
  const rough = (high - low) / most;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

// The first place in a sorted array whose value is not below `wanted`.
function search(sorted, wanted) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < wanted) low = middle + 1;
    else high = middle;
  }
  return low;
}

// A line between two x, as runs of [x, lowest, highest] with at most one entry for each pixel.
function runsOf(line, [from, to], pixels) {
  const runs = [[]];
  let column = NaN;
  const stop = Math.min(search(line.x, to) + 1, line.x.length);
  for (let i = Math.max(search(line.x, from) - 1, 0); i < stop; i++) {
    const run = runs.at(-1);
    const own = Math.floor(((line.x[i] - from) / (to - from)) * pixels);
    if (Number.isNaN(line.low[i])) runs.push([]);
    else if (own !== column || !run.length) run.push([line.x[i], line.low[i], line.high[i]]);
    else run[run.length - 1] = [run.at(-1)[0], Math.min(run.at(-1)[1], line.low[i]), Math.max(run.at(-1)[2], line.high[i])];
    column = own;
  }
  return runs.filter((run) => run.length);
}

function frame(svg, height, xRange, [low, high], xLabel) {
  const width = svg.clientWidth || 700;
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (value) => MARGIN.left + ((value - xRange[0]) / (xRange[1] - xRange[0])) * (right - MARGIN.left);
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top);
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  Object.assign(svg.dataset, { from: xRange[0], to: xRange[1], low, high });
  for (const tick of ticks(low, high, Math.round(height / 28))) {
    element(svg, "line", { class: "grid", x1: MARGIN.left, x2: right, y1: y(tick), y2: y(tick) });
    element(svg, "text", { x: MARGIN.left - 4, y: y(tick) + 4, "text-anchor": "end" }, short(tick));
  }
  for (const tick of ticks(...xRange, Math.max(6, width / 80))) {
    element(svg, "line", { class: "grid", x1: x(tick), x2: x(tick), y1: MARGIN.top, y2: bottom });
    element(svg, "text", { x: x(tick), y: height - 4, "text-anchor": x(tick) > right - 20 ? "end" : "middle" }, xLabel(tick));
  }
  // A nested picture with the same coordinates clips what is drawn in it.
  const [w, h] = [right - MARGIN.left, bottom - MARGIN.top];
  const area = element(svg, "svg", { x: MARGIN.left, y: MARGIN.top, width: w, height: h, viewBox: `${MARGIN.left} ${MARGIN.top} ${w} ${h}` });
  const shade = (kind, from, to) => element(area, "rect", { class: kind, x: x(from), width: Math.max(x(to) - x(from), 1), y: 0, height });
  const band = (from, to) => element(area, "rect", { class: "band", x: 0, width, y: y(to), height: Math.max(y(from) - y(to), 1) });
  return { area, x, y, width, height, shade, band };
}

function padded(low, high) {
  if (!(low <= high)) return [0, 1];
  const room = 0.06 * (high - low) || 0.05 * Math.abs(high) || 1;
  return [low - room, high + room];
}

// The vertical axis fits what is in view. A limit is drawn too, unless it is far above all of that.
function drawLines(svg, plot, xRange, xLabel) {
  const everyRun = plot.lines.map((line) => runsOf(line, xRange, svg.clientWidth || 700));
  const fitted = everyRun.flatMap((runs) => {
    const inView = runs.flat().filter(([x]) => x >= xRange[0] && x <= xRange[1]);
    return inView.length > 1 ? inView : runs.flat();
  });
  const low = fitted.reduce((least, point) => Math.min(least, point[1]), Infinity);
  const high = fitted.reduce((most, point) => Math.max(most, point[2]), -Infinity);
  const limits = (plot.limits ?? []).filter((limit, i) => i === 0 || limit < 2 * high);
  const axes = frame(svg, 130, xRange, padded(Math.min(low, ...limits), Math.max(high, ...limits)), xLabel);
  const { area, x, y, width } = axes;
  if (plot.band) axes.band(...plot.band);
  for (const limit of limits) element(area, "line", { class: "limit", x1: 0, x2: width, y1: y(limit), y2: y(limit) });
  everyRun.forEach((runs, number) => {
    const at = (point, side) => `${x(point[0]).toFixed(1)},${y(point[side]).toFixed(1)}`;
    const outline = (run) => `M${[...run.map((point) => at(point, 2)), ...[...run].reverse().map((point) => at(point, 1))].join("L")}Z`;
    element(area, "path", { class: "line", style: colour(number), d: runs.map(outline).join("") });
  });
  return axes;
}

function addFigure(parent, title, unit, labels = []) {
  const figure = element(parent, "figure");
  const caption = element(figure, "figcaption");
  element(caption, "b", {}, unit ? `${title}, ${unit}` : title);
  const readouts = labels.map((label, number) => {
    const entry = element(caption, "span");
    element(entry, "span", { class: "swatch", style: colour(number) });
    entry.append(`${label} `);
    return element(entry, "output");
  });
  return { figure, caption, readouts, svg: element(figure, "svg", { role: "img", "aria-label": title }) };
}
