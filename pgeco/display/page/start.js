// Ties the map, the profiles and the legend together.
const readout = document.getElementById("readout");
const hint = readout.textContent;
const profiles = createProfiles(point);
const map = createMap(point);

function point(km, route = shownRoutes().findLast((each) => km <= lengthKm(each))) {
  map.mark(km);
  profiles.mark(km);
  readout.textContent = hint;
  if (!route) return;
  const { arc } = placeAt(route, km);
  const slope = `${Math.abs(100 * arc.grade).toFixed(1)}% ${arc.grade < 0 ? "down" : "up"}`;
  readout.textContent = `${route.label} at ${km.toFixed(2)} km · ${slope} · ${arc.name ?? "unnamed road"}`;
}

for (const button of document.querySelectorAll(".legend button")) {
  button.addEventListener("click", () => {
    const isShown = hidden.delete(button.dataset.key);
    if (!isShown) hidden.add(button.dataset.key);
    button.setAttribute("aria-pressed", isShown);
    map.draw();
    profiles.draw();
    point();
  });
}
for (const card of document.querySelectorAll("#map, #profiles")) {
  card.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && point());
}

function layOut() {
  profiles.draw();
  map.fit();
}
layOut();
new ResizeObserver(layOut).observe(document.getElementById("map"));
matchMedia("print").addEventListener("change", layOut);
