// The fleet's table, which sorts and filters, and the trends of the chosen vehicle.
const byId = (id) => document.getElementById(id);
const fleet = JSON.parse(byId("fleet").textContent);
const ROWS_AT_ONCE = 20;
const CHANGES_LISTED = 10; // the latest; the vehicle's history has all
const VERDICTS = ["anomalous", "healthy", "unassessed"];
const DAY_MS = 86_400_000;
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
let order = { key: "order", direction: 1 };
let shownRows = ROWS_AT_ONCE;

// An empty cell comes last in either direction. Among equals, the graver verdict comes first.
function compare(a, b) {
  const [first, second] = [a[order.key] ?? "", b[order.key] ?? ""];
  if ((first === "") !== (second === "")) return first === "" ? 1 : -1;
  const difference = typeof first === "number" ? first - second : byName(first, second);
  return order.direction * difference || VERDICTS.indexOf(a.verdict) - VERDICTS.indexOf(b.verdict);
}

function drawTable() {
  const [vehicle, verdict, words] = [byId("vehicle").value, byId("verdict").value, byId("search").value.toLowerCase()];
  const logs = fleet.logs
    .filter((log) => (!vehicle || log.vehicle === vehicle) && (!verdict || log.verdict === verdict))
    .filter((log) => [log.log, log.vehicle, log.date, log.why, log.label].join(" ").toLowerCase().includes(words))
    .sort(compare);
  const body = document.querySelector("tbody");
  body.replaceChildren();
  for (const log of logs.slice(0, shownRows)) {
    const row = element(body, "tr");
    element(row, "td", { class: "number" }, log.rank ?? "–");
    const cell = element(row, "td");
    element(cell, "a", log.link ? { href: log.link } : {}, log.log);
    cell.append(" ");
    element(cell, "span", { class: `verdict ${log.verdict}` }, log.crashed ? "crashed" : log.verdict);
    const vehicleName = (log.vehicle ?? "").replace(/^\w{6,}(\w{12})$/, "…$1");
    element(cell, "div", { class: "quiet narrow" }, [vehicleName, log.date].filter(Boolean).join(" · "));
    element(cell, "div", { class: "quiet" }, log.label ? `${log.why} Labelled '${log.label}'.` : log.why);
    element(row, "td", { class: "wide vehicle quiet", title: log.vehicle ?? "" }, vehicleName);
    element(row, "td", { class: "wide number quiet" }, log.date);
    element(row, "td", { class: "number" }, log.deviation?.toFixed(1) ?? "–");
  }
  byId("count").textContent = `${Math.min(shownRows, logs.length)} of ${logs.length} logs are shown.`;
  byId("more").hidden = logs.length <= shownRows;
  for (const heading of document.querySelectorAll("th")) {
    heading.ariaSort = heading.dataset.key !== order.key ? "none" : order.direction > 0 ? "ascending" : "descending";
  }
}

function drawTrends() {
  const vehicle = fleet.vehicles.find(({ name }) => name === byId("vehicle").value) ?? fleet.vehicles[0];
  if (!vehicle) return;
  const isChosen = byId("vehicle").value || fleet.vehicles.length === 1;
  byId("inventory").textContent = isChosen ? vehicle.inventory : "Choose a vehicle to see its flights and its trends.";
  byId("trends-title").textContent = `Trends of ${vehicle.name}, ${vehicle.isByDate ? "by date" : "log by log"}`;
  byId("notes").textContent = vehicle.notes.join(" ") || "No indicator steps or drifts by more than chance would give.";
  byId("trends").replaceChildren();
  byId("changes").replaceChildren();
  for (const { at, text } of vehicle.changes.slice(-CHANGES_LISTED)) {
    const { log, date } = fleet.logs[vehicle.history[at]];
    element(byId("changes"), "li", {}, `Before ${[log, date].filter(Boolean).join(", ")}: ${text}`);
  }
  const places = new Map(vehicle.history.map((log, place) => [log, place]));
  const figures = vehicle.trends.map((trend) => addFigure(byId("trends"), trend.title, trend.unit));
  vehicle.trends.forEach((trend, number) => {
    const { svg, caption } = figures[number];
    if (trend.hasChanged) element(caption, "span", { class: "changed" }, "changed");
    const [first, last] = [trend.x[0], trend.x.at(-1)];
    const room = Math.max(0.05 * (last - first), 2.5 - (last - first) / 2);
    const date = (day) => new Date(day * DAY_MS).toISOString().slice(last - first > 300 ? 2 : 5, 10);
    const range = padded(Math.min(...trend.y, trend.band[0]), Math.max(...trend.y, trend.band[1]));
    const { area, x, y, band } = frame(svg, 130, [first - room, last + room], range, vehicle.isByDate ? date : (place) => (Number.isInteger(place) && place > 0 ? place : ""));
    band(...trend.band);
    // A change lies between the plot's last log before it and its first log after it.
    for (const { at, text } of vehicle.changes) {
      const after = trend.logs.findIndex((log) => places.get(log) >= at);
      if (after < 1) continue;
      const middle = x((trend.x[after - 1] + trend.x[after]) / 2);
      element(element(area, "line", { class: "change", x1: middle, x2: middle, y1: 0, y2: 130 }), "title", {}, text);
    }
    trend.logs.forEach((log, i) => {
      const dot = { cx: x(trend.x[i]), cy: y(trend.y[i]), r: trend.x.length > 200 ? 1.5 : 3, class: fleet.logs[log].verdict };
      element(area, "circle", dot).dataset.log = log;
    });
  });
}

for (const { name, inventory } of fleet.vehicles) element(byId("vehicle"), "option", { value: name }, `${name}: ${inventory}`);
byId("filters").oninput = ({ target }) => {
  shownRows = ROWS_AT_ONCE;
  drawTable();
  if (target.id === "vehicle") drawTrends();
};
document.querySelector("thead").onclick = ({ target }) => {
  const { key } = target.closest("th").dataset;
  order = { key, direction: key === order.key ? -order.direction : ["deviation", "date"].includes(key) ? -1 : 1 };
  drawTable();
};
byId("more").onclick = () => {
  shownRows *= 4;
  drawTable();
};
byId("trends").onclick = ({ target }) => {
  if (target.dataset.log) location.href = fleet.logs[target.dataset.log].link;
};
byId("trends").onpointerover = ({ target }) => {
  if (target.dataset.log && !target.firstChild) element(target, "title", {}, fleet.logs[target.dataset.log].log);
};
addEventListener("resize", drawTrends);
// After Back, a browser restores the filters only once the scripts have run.
addEventListener("pageshow", () => setTimeout(() => [drawTable(), drawTrends()]));
drawTable();
drawTrends();
document.body.dataset.ready = "true";
