// The page of flows: each road as wide as the chosen figure, and the zone, street or trip that is chosen in a table.
const WIDEST_PX = 11;
let taken = 0;
const roads = data.pointCounts.map((count) => data.points.slice(taken, (taken += count)));
const whole = roads.length ? data.points : groundCorners;
const bands = L.layerGroup().addTo(map);
const chosen = L.layerGroup().addTo(map);
const measure = byId("measure");
const unit = () => (measure.value.endsWith("kg") ? "kg/km" : "trucks");
const kindOf = (value) => (value < 0 ? "fall" : data.isChange || unit() !== "trucks" ? "rise" : measure.value === "trucks" ? "greenest" : "driven");

// Both paths have one scale. A few short roads on which trucks pull away lie far above the rest in CO2, and do not set it.
function greatest() {
  const key = measure.value.replace("fastest_", "");
  const sizes = [...data.values[key], ...data.values[`fastest_${key}`]].map(Math.abs).filter(Boolean).sort((a, b) => a - b);
  return sizes[Math.floor((sizes.length - 1) * (key === "trucks" ? 1 : 0.99))] ?? 1;
}

// Roads of one width and colour are one line, since a browser is slow to move thousands.
function draw() {
  const top = greatest();
  const widthPx = (value) => 1 + Math.round((2 * WIDEST_PX * Math.min(top, Math.abs(value))) / top) / 2;
  const alike = new Map();
  data.values[measure.value].forEach((value, road) => {
    if (Math.abs(value) <= (data.isChange ? top / 500 : 0)) return;
    const key = Math.sign(value) * widthPx(value);
    (alike.get(key) ?? alike.set(key, []).get(key)).push(roads[road]);
  });
  bands.clearLayers();
  for (const [key, lines] of [...alike].sort(([a], [b]) => Math.abs(a) - Math.abs(b))) {
    const opacity = Math.min(1, 0.3 + Math.abs(key) / 4);
    bands.addLayer(L.polyline(lines, { className: `band ${kindOf(key)}`, weight: Math.abs(key), opacity, interactive: false }));
  }
  byId("widths").replaceChildren();
  for (const share of data.isChange ? [-1, -0.3, 0.3, 1] : [0.1, 0.4, 1]) {
    const value = Number((share * top).toPrecision(2));
    const entry = add(byId("widths"), "span", { class: kindOf(value) }, words(value));
    entry.prepend(add(entry, "i", { class: "swatch" }));
    entry.firstChild.style.borderTopWidth = `${widthPx(value)}px`;
  }
  add(byId("widths"), "span", {}, unit());
}

const words = (value) => value.toLocaleString("en", { signDisplay: data.isChange ? "exceptZero" : "auto" }).replace("-", "−");

map.on("click", ({ latlng, layerPoint }) => {
  const awayPx = (line) => {
    const points = line.map((point) => map.latLngToLayerPoint(point));
    return Math.min(...points.slice(1).map((point, at) => L.LineUtil.pointToSegmentDistance(layerPoint, points[at], point)));
  };
  const [px, road] = roads.reduce((best, line, at) => (awayPx(line) < best[0] ? [awayPx(line), at] : best), [Infinity]);
  const text = () => `${data.names[road]}: ${words(data.values[measure.value][road])} ${unit()}`;
  if (px < 15) map.openPopup(add(document.createElement("div"), "span", {}, text()), latlng);
});

function show(lines, row) {
  markRow(row);
  chosen.clearLayers().addLayer(L.polyline(lines, { className: "chosen", interactive: false }));
  fit(lines.length ? lines.flat() : whole);
}
const linesOf = {
  zones: (at) => data.zones[at],
  apart: (at) => [data.apart[at]],
  streets: (at) => roads.filter((_, road) => data.names[road] === data.streets[at]),
};
for (const table of all(".listed")) onChoice(table, (row) => show(linesOf[table.id](all(".row", table).indexOf(row)), row));
byId("fit").addEventListener("click", () => show([]));
measure.addEventListener("change", () => (map.closePopup(), draw()));

L.polyline(data.zones.flat(), { className: "walk", interactive: false }).addTo(map);
if (!data.values.trucks.some(Boolean)) measure.value = "co2_kg";
show([]);
draw();
