// Draws the score and the sensors, one plot each, and keeps their time axes together.
// No name from a log reaches this script: Plotly would read it as markup.
"use strict";
const flight = JSON.parse(document.getElementById("flight").textContent);
const plots = [...document.querySelectorAll(".plot")];
const whole = [0, flight.duration];
const byTouch = matchMedia("(pointer: coarse)").matches;
let shown = whole;

const shade = (fillcolor, place) => ({ type: "rect", layer: "below", line: { width: 0 }, fillcolor, ...place });
const during = (colour, [x0, x1]) => shade(colour, { x0, x1, yref: "paper", y0: 0, y1: 1 });

function draw(plot, line, colour, shapes, yaxis) {
  const alarms = flight.alarms.map((span) => ({
    ...during("rgba(213, 94, 0, 0.2)", span),
    line: { width: 1, color: "rgba(213, 94, 0, 0.5)" }, // so that an alarm of one step shows
  }));
  const trace = { x: line.x, y: line.y, mode: "lines", line: { color: colour, width: 1.3 },
                  hovertemplate: "%{y:.5~g} at %{x:.2f} s<extra></extra>" };
  const layout = {
    margin: { l: 52, r: 14, t: 4, b: 24 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#444" },
    xaxis: { range: [...whole], ticksuffix: " s", zeroline: false, gridcolor: "#eee" },
    yaxis: { fixedrange: true, zeroline: false, gridcolor: "#eee", nticks: 5, ...yaxis },
    shapes: [...shapes, ...flight.unassessed.map((span) => during("rgba(0, 0, 0, 0.1)", span)), ...alarms],
    dragmode: byTouch ? false : "zoom", // a finger must still scroll the page
    hovermode: "closest",
  };
  Plotly.newPlot(plot, [trace], layout, { displayModeBar: false, responsive: true, doubleClick: false, showTips: false });
  plot.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) show(change["xaxis.range[0]"], change["xaxis.range[1]"]);
  });
  plot.on("plotly_doubleclick", () => show(...whole));
}

function show(from, to) {
  const span = Math.min(Math.max(to - from, 0.01), flight.duration);
  const start = Math.min(Math.max(from, 0), flight.duration - span);
  shown = [start, start + span];
  for (const plot of plots) Plotly.relayout(plot, { "xaxis.range": [...shown] });
}

const { threshold, y: scores } = flight.score;
const [lowest, highest] = [Math.min(...scores), Math.max(threshold, ...scores)];
const towering = threshold > 0 && highest > 20 * threshold;
const limit = { type: "line", xref: "paper", x0: 0, x1: 1, y0: threshold, y1: threshold,
                line: { color: "#b34700", width: 1.5, dash: "dash" } };
const logarithmic = { type: "log", dtick: 1, exponentformat: "power",
                      range: [Math.log10(threshold / 10), Math.log10(2 * highest)] };
draw(plots[0], flight.score, "#1c1c1c", [limit], towering ? logarithmic : { range: [Math.min(0, lowest), 1.08 * highest || 1] });
flight.sensors.forEach((sensor, i) => {
  const band = sensor.band && shade("rgba(0, 114, 178, 0.17)", {
    xref: "paper", x0: 0, x1: 1, y0: sensor.band[0], y1: sensor.band[1], line: { width: 1, color: "rgba(0, 114, 178, 0.3)" },
  });
  draw(plots[i + 1], sensor, "#005a8c", band ? [band] : [], {});
});

for (const button of document.querySelectorAll("[data-zoom], [data-move]")) {
  button.onclick = () => {
    const span = shown[1] - shown[0];
    const middle = (shown[0] + shown[1]) / 2 + span * Number(button.dataset.move ?? 0);
    const half = (span * Number(button.dataset.zoom ?? 1)) / 2;
    show(middle - half, middle + half);
  };
}
document.getElementById("to-whole").onclick = () => show(...whole);
document.getElementById("to-alarm")?.addEventListener("click", () => {
  const reach = Math.min(flight.duration / 8, Math.max(10, flight.duration / 200));
  show(flight.focus - reach, flight.focus + reach);
});
