// Moving the time axis with a mouse, a finger or a wheel, and reading values off the plots.
function timeAt(svg, event) {
  const box = svg.getBoundingClientRect();
  return shown[0] + ((event.clientX - box.left - MARGIN.left) / (box.width - MARGIN.left - MARGIN.right)) * (shown[1] - shown[0]);
}

const slide = (seconds) => show(shown[0] + seconds, shown[1] + seconds);
const pan = (share) => slide(share * (shown[1] - shown[0]));

// A mouse that drags over a plot zooms to that stretch. A finger pans, as does a mouse with Shift or on the strip.
function listenForDrags(svg, plot) {
  let drag, brush;
  svg.onpointerdown = (event) => {
    drag = { start: timeAt(svg, event), x: event.clientX, pans: !plot || event.shiftKey || event.button === 1 || event.pointerType === "touch" };
    if (plot) readOff(drag.start);
  };
  svg.onpointermove = (event) => {
    const time = timeAt(svg, event);
    if (drag && !event.buttons) drag = undefined;
    if (drag && Math.abs(event.clientX - drag.x) > 3) drag.moves = true;
    if (drag?.moves) svg.setPointerCapture(event.pointerId);
    brush?.remove();
    if (drag?.moves && drag.pans) return slide(drag.start - time);
    if (drag?.moves) brush = plot.axes.shade("band", Math.min(drag.start, time), Math.max(drag.start, time));
    if (plot) readOff(time);
  };
  svg.onpointerup = svg.onpointercancel = (event) => {
    brush?.remove();
    if (event.type === "pointerup" && drag?.moves && !drag.pans) show(...[drag.start, timeAt(svg, event)].sort((a, b) => a - b));
    drag = undefined;
  };
  svg.onpointerleave = (event) => event.pointerType === "touch" || readOff();
  svg.ondblclick = () => show(0, flight.duration);
  svg.onwheel = (event) => {
    const pixels = Math.abs(event.deltaX) > Math.abs(event.deltaY) ? event.deltaX : event.shiftKey * event.deltaY;
    if (!pixels) return;
    event.preventDefault();
    pan(pixels / svg.clientWidth);
  };
}

// The lowest and the highest value that is drawn within `reach` of a time, or else the nearest sample's.
function valuesAt(line, time, reach) {
  let [first, stop] = [search(line.x, time - reach), search(line.x, time + reach)];
  if (first === stop) {
    if (first === 0 || first === line.x.length || Number.isNaN(line.low[first] + line.low[first - 1])) return "";
    first -= time - line.x[first - 1] < line.x[first] - time;
    stop = first + 1;
  }
  const known = (values) => [...values.subarray(first, stop)].filter((value) => !Number.isNaN(value));
  const ends = [Math.min(...known(line.low)), Math.max(...known(line.high))].filter(Number.isFinite);
  return [...new Set(ends.map((value) => Number(value.toPrecision(4))))].join(" to ");
}

// Without a time, the readouts are cleared.
function readOff(time) {
  const isInView = time >= shown[0] && time <= shown[1];
  const reach = (shown[1] - shown[0]) / (figures[0]?.axes.width ?? 1);
  for (const plot of figures) {
    for (const end of ["x1", "x2"]) plot.cursor.setAttribute(end, isInView ? plot.axes.x(time) : -10);
    plot.lines.forEach((line, number) => (plot.readouts[number].value = isInView ? valuesAt(line, time, reach) : ""));
    plot.time.value = isInView ? `at ${time.toFixed(reach < 0.05 ? 2 : 1)} s` : "";
  }
}
