// The page of a plan: every round in its colour, and the chosen one with its stops.
const rows = all("#rounds .row");
const lanes = all(".lane.own");
const everyPoint = data.rounds.flatMap((round) => [...round.line, ...round.stops]);
const whole = everyPoint.length ? everyPoint : groundCorners;
const chosen = L.layerGroup().addTo(map);

function inColour(layer, index) {
  layer.getElement().style.setProperty("--colour", rows[index].style.getPropertyValue("--colour"));
}

function choose(index) {
  const round = data.rounds[index];
  markRow(rows[index]);
  lanes.forEach((lane, each) => lane.classList.toggle("chosen", each === index));
  byId("map").classList.toggle("has-choice", Boolean(round));
  chosen.clearLayers();
  if (!round) return fit(whole);
  fit([...round.line, ...round.stops]);
  casedLine(round.line, "round").addTo(chosen).eachLayer((line) => inColour(line, index));
  round.stops.slice(1, -1).forEach((stop, at) => sign(stop, "pin", at + 1, stop.order).addTo(chosen));
}

function chooseFromAfar(index) {
  choose(index);
  rows[index].scrollIntoView({ block: "nearest" });
}

fit(whole);
data.shortest.forEach((line) => L.polyline(line, { className: "line shortest", interactive: false }).addTo(map));
data.rounds.forEach((round, index) => {
  const dots = round.stops.slice(1, -1).map((stop) => L.circleMarker(stop, { className: "dot visit-of main", radius: 5 }));
  for (const layer of [L.polyline(round.line, { className: "line each-round main" }), ...dots]) {
    inColour(layer.addTo(map).on("click", () => chooseFromAfar(index)), index);
  }
  sign(round.stops[0], "pin via", "D", "Depot").addTo(map);
  lanes[index].addEventListener("click", () => choose(index));
});
data.unplanned.forEach((order) => sign(order, "pin unplanned", "!", `${order.order}: ${order.reason}`).addTo(map));
if (rows.length) onChoice(byId("rounds"), (row) => choose(row.hasAttribute("aria-current") ? undefined : rows.indexOf(row)));
byId("fit").addEventListener("click", () => choose(undefined));
// Two plans at once are hard to read, so the other is shown on request.
byId("show-shortest").checked = false;
if (rows.length === 1) choose(0);
