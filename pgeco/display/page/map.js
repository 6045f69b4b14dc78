// The map of every page. Leaflet takes a string as HTML, so text from the data reaches it only inside an element.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const map = L.map("map", { attributionControl: false, zoomSnap: 0.1, minZoom: 2, maxZoom: 19 });
L.control.scale({ imperial: false }).addTo(map);

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// A line in the colour of its kind, on a white casing.
function casedLine(points, kind) {
  return L.featureGroup(["casing", "line"].map((part) => L.polyline(points, { className: `${part} ${kind}` })));
}

// Text that is centred on a place.
function sign(at, className, text, title = "") {
  const html = add(document.createElement("div"), "span", { class: className }, text);
  return L.marker(at, { icon: L.divIcon({ html, className: "sign", iconSize: [0, 0] }), keyboard: false, title });
}

let fitted, fittedZoom;
function fit(points) {
  fitted = points;
  map.fitBounds(points, { padding: [36, 36], maxZoom: 17, animate: false });
  fittedZoom = map.getZoom();
}

// Lay out again when the window turns or is printed. A reader who has zoomed in stays where they are.
function onResize(element, layOut) {
  new ResizeObserver(layOut).observe(element);
  matchMedia("print").addEventListener("change", layOut);
}
onResize(byId("map"), () => {
  map.invalidateSize({ animate: false });
  if (map.getZoom() <= fittedZoom) fit(fitted);
});

// The roads and the relief are one picture in metres, which is far smaller and quicker than as many of Leaflet's lines.
const ground = byId("ground");
const [west, south, east, north] = JSON.parse(ground.dataset.bounds);
const groundCorners = [[north, west], [south, east]];
L.svg({ pane: "tilePane", padding: 0.5 }).addTo(map);
map.on("viewreset moveend", () => {
  const box = L.bounds(groundCorners.map((corner) => map.project(corner).subtract(map.getPixelOrigin())));
  const scale = box.getSize().x / ground.dataset.widthM;
  ground.setAttribute("transform", `translate(${box.getCenter().x} ${box.getCenter().y}) scale(${scale})`);
  ground.style.setProperty("--road", Math.min(2.4, Math.max(0.45, 2.6 * Math.sqrt(scale))));
});
map.whenReady(() => map.getPane("tilePane").querySelector("svg").append(ground));

// Mark the chosen row of a table, or none.
function markRow(row) {
  document.querySelector("[aria-current]")?.removeAttribute("aria-current");
  row?.setAttribute("aria-current", "true");
}
