// The page of one log: its plots on one time axis, and the events that move it.
const byId = (id) => document.getElementById(id);
const seconds = (tick) => `${tick} s`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
let flight, shown, selected;
let figures = [];

// The reverse of `Lines.packed`.
async function unpack(text) {
  const zipped = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const buffer = await new Response(new Blob([zipped]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  const length = new DataView(buffer).getUint32(0, true);
  const data = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  const planes = new Uint8Array(buffer, 4 + length);
  const [bytes, count] = [new Uint8Array(planes.length), planes.length / 4];
  for (let plane = 0; plane < 4; plane++) for (let i = 0; i < count; i++) bytes[4 * i + plane] = planes[plane * count + i];
  return { ...data, floats: new Float32Array(bytes.buffer) };
}

function lineOf(number) {
  const line = flight.lines[number];
  const part = (start) => flight.floats.subarray(start, start + line.size);
  const values = (start) => Float64Array.from(part(start), (distance) => distance + line.offset);
  return { ...line, x: part(line.x), low: values(line.low), high: values(line.high) };
}

function addPlot(parent, plot) {
  const lines = plot.lines.map(lineOf);
  const labels = lines.map((line) => (plot.byName ? line.name : (line.title ?? line.name)));
  const made = { ...addFigure(parent, plot.title, plot.unit, labels), ...plot, lines };
  made.figure.classList.add("plot");
  made.readouts.forEach((readout, i) => (readout.parentNode.title = lines[i].name));
  made.time = element(made.caption, "output", { class: "time" });
  listenForDrags(made.svg, made);
  figures.push(made);
  draw(made);
  return made;
}

function addChannel(parent, number) {
  const { name, title, unit, band } = flight.lines[number];
  return addPlot(parent, { title: title ? capital(title) : name, unit, band, lines: [number], byName: true });
}

function removePlots(isUnwanted) {
  for (const plot of figures.filter(isUnwanted)) plot.figure.remove();
  figures = figures.filter((plot) => !isUnwanted(plot));
}

function draw(plot) {
  const { area, x, height, shade } = (plot.axes = drawLines(plot.svg, plot, shown, seconds));
  for (const span of flight.unassessed) shade("unassessed-span", ...span);
  if (selected && selected.type !== "mode" && selected.level !== "defect") shade("selected-span", selected.start_s, selected.end_s);
  for (const event of flight.events.filter((each) => each.level === "incident" || each.level === "alarm" || each === selected)) {
    element(area, "line", { class: "moment", x1: x(event.start_s), x2: x(event.start_s), y1: 0, y2: height });
  }
  plot.cursor = element(area, "line", { class: "cursor", y1: 0, y2: height });
}

function drawStrip() {
  const strip = byId("strip");
  const [width, right] = [strip.clientWidth, strip.clientWidth - MARGIN.right];
  const x = (time) => MARGIN.left + ((time - shown[0]) / (shown[1] - shown[0])) * (right - MARGIN.left);
  strip.replaceChildren();
  strip.setAttribute("viewBox", `0 0 ${width} 34`);
  for (const [number, event] of [...flight.events.entries()].reverse()) {
    const attributes = { class: event.level, "data-event": number };
    const [from, to] = [Math.max(x(event.start_s), MARGIN.left), Math.min(x(event.end_s), right)];
    if (to < from) continue;
    let mark;
    if (event.type === "mode") {
      mark = element(strip, "rect", { ...attributes, x: from, width: to - from, y: 0, height: 16 });
      if (to - from > 7.5 * event.title.length + 6) element(strip, "text", { x: from + 4, y: 12 }, event.title);
    } else if (event.type === "message") {
      mark = element(strip, "rect", { ...attributes, x: from - 1.5, width: 3, y: 22, height: 9 });
    } else {
      mark = element(strip, "path", { ...attributes, d: `M${from},18l7,14h-14z` });
    }
    element(mark, "title", {}, event.title);
  }
}

// North is up, and a metre is as long in both directions.
function drawTrack() {
  const { times_s: times, east_m: east, north_m: north, svg } = flight.track;
  const [width, height] = [svg.clientWidth - MARGIN.left - MARGIN.right, 300 - MARGIN.top - MARGIN.bottom];
  const [across, along] = [east, north].map((values) => [Math.min(...values), Math.max(...values)]);
  const metres = 1.15 * Math.max((across[1] - across[0]) / width, (along[1] - along[0]) / height, 0.02);
  const around = ([low, high], pixels) => [-1, 1].map((side) => (low + high + side * metres * pixels) / 2);
  const { area, x, y } = frame(svg, 300, around(across, width), around(along, height), (tick) => `${tick} m`);
  const path = (first, stop) => east.slice(first, stop).map((value, i) => `${x(value)},${y(north[first + i])}`).join(" ");
  element(area, "polyline", { class: "path faint", points: path(0, times.length) });
  element(area, "polyline", { class: "path", points: path(search(times, shown[0]), search(times, shown[1]) + 1) });
  const mark = (time, label, fill) => {
    const i = Math.min(search(times, time), times.length - 1);
    element(area, "circle", { cx: x(east[i]), cy: y(north[i]), r: 4.5, fill });
    element(area, "text", { x: x(east[i]) + 7, y: y(north[i]) + (label === "start" ? 13 : -6) }, label);
  };
  mark(0, "start", "var(--c2)");
  if (selected) mark(selected.start_s, `${selected.start_s.toFixed(1)} s`, "var(--grave)");
}

function show(from, to) {
  const whole = flight.duration || 1;
  const span = Math.min(Math.max(to - from, 0.05), whole);
  const start = Math.min(Math.max(from, 0), whole - span);
  shown = [start, start + span];
  figures.forEach(draw);
  readOff();
  drawStrip();
  if (flight.track) drawTrack();
  if (flight.spectrum) drawLines(flight.spectrum.svg, flight.spectrum, [0, flight.spectrum.lines[0].x.at(-1)], (tick) => `${tick} Hz`);
}

function zoom(factor) {
  const isInView = selected && selected.start_s > shown[0] && selected.start_s < shown[1];
  const middle = isInView ? selected.start_s : (shown[0] + shown[1]) / 2;
  show(middle - (middle - shown[0]) * factor, middle + (shown[1] - middle) * factor);
}

// A check's own plots show its numbers and limits, so they take the place of its channels.
function showEvidence(title, channels, plots = []) {
  removePlots((plot) => plot.figure.parentNode === byId("evidence"));
  Object.assign(byId("evidence-title"), { textContent: title, hidden: !channels.length && !plots.length });
  for (const plot of plots) addPlot(byId("evidence"), plot);
  // Channels of one quantity share a plot, so that they can be compared.
  const groups = new Map();
  for (const number of plots.length ? [] : channels) {
    const { title, unit, band } = flight.lines[number];
    const key = band || !title ? number : `${title.replace(/ set-point| \d+| [xyz]\b/g, "")} ${unit}`;
    groups.set(key, [...(groups.get(key) ?? []), number]);
  }
  for (const lines of groups.values()) {
    const { title, unit } = flight.lines[lines[0]];
    if (lines.length === 1) addChannel(byId("evidence"), lines[0]);
    else addPlot(byId("evidence"), { title: capital(title.replace(/ \d+| [xyz]\b/g, "")), unit, lines });
  }
}

// A finding without plots of its own rests on what the autopilot said.
function listMessagesAround({ type, plots, start_s: start }) {
  const isNear = (event) => ["message", "mode"].includes(event.type) && Math.abs(event.start_s - start) <= 5;
  const said = type === "alarm" || plots.length ? [] : flight.events.filter(isNear).sort((a, b) => a.start_s - b.start_s);
  byId("said").replaceChildren();
  for (const event of said) element(byId("said"), "li", {}, `${event.start_s.toFixed(1)} s: ${event.type === "mode" ? "Mode " : ""}${event.title}`);
  if (said.length) byId("evidence-title").hidden = false;
}

function select(number, moves = true) {
  selected = flight.events[number];
  for (const button of document.querySelectorAll("button[data-event]")) {
    if (Number(button.dataset.event) === number) button.setAttribute("aria-current", "true");
    else button.removeAttribute("aria-current");
  }
  byId("timeline").scrollTop = byId("timeline").querySelector("[aria-current]").offsetTop - 100;
  const when = `${selected.start_s.toFixed(1)} s`;
  byId("now").textContent = [when, selected.title, selected.text].filter(Boolean).join(" · ");
  if (["finding", "repeat", "alarm"].includes(selected.type)) {
    showEvidence(`Evidence: ${selected.title}, ${when}`, selected.channels, selected.plots);
    listMessagesAround(selected);
  }
  const reach = Math.max(5, flight.duration / 500);
  const end = selected.type === "mode" ? selected.start_s : selected.end_s;
  show(...(moves ? [selected.start_s - reach, end + reach] : shown));
}

function step(direction) {
  const numbers = [...byId("timeline").querySelectorAll("li:not([hidden]) button")].map((button) => Number(button.dataset.event));
  const place = numbers.indexOf(flight.events.indexOf(selected));
  const next = place < 0 ? numbers.at(direction > 0 ? 0 : -1) : numbers[place + direction];
  if (next !== undefined) select(next);
}

// The channel with that name, or else the shortest name among those whose name or title has every word.
function channelFor(typed) {
  const words = typed.toLowerCase().split(/[\s.]+/);
  const [name, title] = [(number) => flight.lines[number].name.toLowerCase(), (number) => flight.lines[number].title?.toLowerCase() ?? ""];
  const exact = flight.channels.find((number) => flight.lines[number].name === typed) ?? flight.channels.find((number) => [name(number), title(number)].includes(typed.toLowerCase()));
  const near = flight.channels.filter((number) => words.every((word) => `${name(number)} ${title(number)}`.includes(word)));
  return exact ?? near.sort((a, b) => name(a).length - name(b).length)[0];
}

function offerChannels() {
  for (const { name, title } of flight.channels.map((number) => flight.lines[number])) element(byId("channels"), "option", { value: name }, title ?? "");
  byId("channel").onchange = ({ target }) => {
    const number = channelFor(target.value.trim());
    target.setCustomValidity(number === undefined ? "No channel on this page has that in its name." : "");
    if (!target.reportValidity() || !target.value.trim()) return;
    const plot = addChannel(byId("asked"), number);
    element(plot.caption, "button", { class: "screen" }, "Remove").onclick = () => removePlots((other) => other === plot);
    target.value = "";
  };
}

// Paper cannot zoom, so a view of the whole log is narrowed to the incidents around the selected finding.
let beforePrinting;
function setPrinting(isPrinting) {
  const isWhole = shown[1] - shown[0] >= flight.duration;
  if (isPrinting && !beforePrinting && isWhole && ["incident", "alarm"].includes(selected?.level)) {
    beforePrinting = shown;
    const starts = flight.events.filter((event) => event.level === selected.level).map((event) => event.start_s);
    const near = starts.filter((time) => Math.abs(time - selected.start_s) < 60);
    shown = [Math.max(Math.min(...near) - 10, 0), Math.min(Math.max(...near) + 10, flight.duration)];
  } else if (!isPrinting) {
    [shown, beforePrinting] = [beforePrinting ?? shown, undefined];
  }
  show(...shown);
}

function listen() {
  document.addEventListener("click", ({ target }) => {
    const chosen = target.closest("[data-event]");
    if (chosen) select(Number(chosen.dataset.event));
    if (target.closest("li [data-event]")) document.querySelector("main").scrollIntoView();
    if (target.dataset.zoom) zoom(Number(target.dataset.zoom));
    if (target.dataset.pan) pan(Number(target.dataset.pan));
  });
  const [next, previous, whole] = [() => step(1), () => step(-1), () => show(0, flight.duration)];
  for (const [id, action] of Object.entries({ next, previous, whole })) byId(id).onclick = action;
  const keys = { n: next, ArrowRight: next, p: previous, ArrowLeft: previous, 0: whole, "+": () => zoom(0.5), "-": () => zoom(2) };
  const shifted = { ArrowLeft: () => pan(-0.25), ArrowRight: () => pan(0.25) };
  document.addEventListener("keydown", (event) => {
    if (event.target.matches("input:not([type=checkbox])") || event.ctrlKey || event.metaKey || event.altKey) return;
    ((event.shiftKey && shifted[event.key]) || keys[event.key])?.();
  });
  listenForDrags(byId("strip"));
  byId("types").onchange = ({ target }) => {
    for (const row of byId("timeline").querySelectorAll(`[data-type=${target.value}]`)) row.hidden = !target.checked;
  };
  addEventListener("resize", () => show(...shown));
  matchMedia("print").addEventListener("change", ({ matches }) => setPrinting(matches));
  addEventListener("beforeprint", () => setPrinting(true));
  addEventListener("afterprint", () => setPrinting(false));
}

unpack(byId("packed").textContent).then((data) => {
  flight = data;
  shown = [0, flight.duration || 1];
  for (const plot of flight.plots) addPlot(byId("standard"), plot);
  if (flight.spectrum) {
    const lines = flight.spectrum.lines.map(lineOf);
    flight.spectrum = { ...addFigure(byId("spectrum"), flight.spectrum.title, flight.spectrum.unit, lines.map((line) => line.title)), lines };
  }
  if (flight.track) {
    const origin = flight.track.origin_deg.map((degrees) => `${degrees.toFixed(5)}°`).join(", ");
    flight.track.svg = addFigure(byId("track"), `Track, in metres east and north of ${origin}`).svg;
  }
  offerChannels();
  listen();
  showEvidence("The sensors at the highest score", flight.usual);
  if (["finding", "alarm"].includes(flight.events[0]?.type)) select(0, false);
  else show(...shown);
  document.body.dataset.ready = "true";
});
