// The page of a trip or a round: its map, tied to its profiles and its tables by the distance along the way.
const lineOf = (route) => route.arcs.flatMap((arc) => arc.line);
const [main] = data.routes;
const whole = [...data.routes.flatMap(lineOf), ...data.stops];
fit(whole);
byId("fit").addEventListener("click", () => fit(whole));

// The straight pieces of an arc, each with the kilometres at its two ends.
function piecesOf(arc) {
  const runM = [0];
  arc.line.slice(1).forEach((to, at) => runM.push(runM[at] + map.distance(arc.line[at], to)));
  const kms = runM.map((metres) => mix(...arc.km, metres / (runM.at(-1) || 1)));
  return arc.line.slice(1).map((to, at) => ({ from: arc.line[at], to, km: kms.slice(at, at + 2) }));
}

function positionAt(route, km) {
  const [piece, share] = partAt(route.pieces, km);
  return [0, 1].map((axis) => mix(piece.from[axis], piece.to[axis], share));
}

function kmNearest(route, position) {
  const pixel = map.project(position);
  let best = { gap: Infinity };
  for (const piece of route.pieces) {
    const [from, to] = [map.project(piece.from), map.project(piece.to)];
    const foot = L.LineUtil.closestPointOnSegment(pixel, from, to);
    const [gap, share] = [foot.distanceTo(pixel), from.distanceTo(foot) / (from.distanceTo(to) || 1)];
    if (gap < best.gap) best = { gap, km: mix(...piece.km, share) };
  }
  return best.km;
}

const dots = L.layerGroup().addTo(map);
function point(km, route = data.routes.find((each) => km <= lengthKm(each)) ?? main, dotted = mainLast) {
  dots.clearLayers();
  for (const each of dotted) {
    dots.addLayer(L.circleMarker(positionAt(each, km), { className: `dot ${each.key}`, radius: 8, interactive: false }));
  }
  markProfiles(km);
  const [arc] = partAt(route.arcs, km);
  const slope = `${Math.abs(100 * arc.grade).toFixed(1)}% ${arc.grade < 0 ? "down" : "up"}`;
  byId("readout").textContent = `${route.label} at ${km.toFixed(2)} km · ${slope} · ${arc.name ?? "unnamed road"}`;
}

L.polygon(data.avoided, { className: "avoided", interactive: false }).addTo(map);
for (const route of mainLast) {
  route.pieces = route.arcs.flatMap(piecesOf);
  const line = casedLine(lineOf(route), route.key).addTo(map);
  line.on("mousemove click", (event) => point(kmNearest(route, event.latlng), route));
}
// The arrows are letters between wide spaces, written along the line, so the browser places and turns them.
const mainPath = document.querySelector("#map .line.main");
mainPath.id = "main-path";
const arrows = add(mainPath.parentNode, "text", { class: "arrows main", dy: "0.28em" });
add(arrows, "textPath", { href: "#main-path" }, "\u2003\u2003\u2003\u2003›".repeat(200));

for (const row of document.querySelectorAll("tr[data-km]")) {
  row.addEventListener("click", () => {
    const km = Number(row.dataset.km);
    markRow(row);
    point(km, main, [main]);
    map.setView(positionAt(main, km), Math.max(map.getZoom(), fittedZoom + 1, 16), { animate: false });
  });
}

const stops = [...new Map(data.stops.map((stop) => [stop.mark, stop])).values()];
for (const stop of stops) sign(stop, "pin", stop.mark, stop.name).addTo(map);
if (!stops.length) {
  sign(lineOf(main)[0], "pin", "A", "Start").addTo(map);
  sign(lineOf(main).at(-1), "pin", "B", "End").addTo(map);
}
data.vias.forEach((at, number) => sign(at, "pin", number + 1, "Via point").addTo(map));

// Each street is named once, halfway along the arcs that bear its name.
function streetsOf(route) {
  const streets = new Map();
  for (const arc of route.arcs.filter((each) => each.name)) streets.set(arc.name, [...(streets.get(arc.name) ?? []), arc]);
  return [...streets].map(([name, arcs]) => ({
    name,
    at: positionAt(route, mix(...arcs[arcs.length >> 1].km, 0.5)),
    km: arcs.reduce((sum, arc) => sum + arc.km[1] - arc.km[0], 0),
  }));
}
const namedStops = stops.filter((stop) => stop.name !== stop.mark);
const streets = new Map(mainLast.flatMap(streetsOf).map((street) => [street.name, street]));
const names = [
  ...namedStops.map((stop) => sign(stop, "name stop", stop.name)),
  ...[...streets.values()].sort((a, b) => b.km - a.km).map((street) => sign(street.at, "name", street.name)),
].map((name) => name.addTo(map).getElement().firstChild);

// A name shows only if it is clear of the pins, and of the names before it.
function thinNames() {
  const taken = [...document.querySelectorAll("#map .pin")].map((pin) => pin.getBoundingClientRect());
  for (const [name, box] of names.map((each) => [each, each.getBoundingClientRect()])) {
    const isClear = taken.every((b) => box.left > b.right || box.right < b.left || box.top > b.bottom || box.bottom < b.top);
    name.style.visibility = isClear ? "" : "hidden";
    if (isClear) taken.push(box);
  }
}
map.on("moveend", thinNames);
thinNames();
