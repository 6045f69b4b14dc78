// What the map and the profiles share. Text from the data reaches the page only through textContent.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const hidden = new Set();
// The main route comes last, so that it is drawn on top.
const shownRoutes = () => data.routes.filter((route) => !hidden.has(route.line)).reverse();
const lengthKm = (route) => route.arcs.at(-1).km[1];
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const mix = (a, b, share) => a + (b - a) * share;
const gap = (a, b) => Math.hypot(b[0] - a[0], b[1] - a[1]);
const pathData = (points) => "M" + points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L");

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function addPin(parent, [x, y], radius, mark, name) {
  const pin = add(parent, "g", { class: "pin", transform: `translate(${x} ${y})` });
  add(pin, "title", {}, name);
  add(pin, "circle", { r: radius });
  add(pin, "text", {}, mark);
}

// The least of 1, 2 and 5 times a power of ten that is at least `rough`.
function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
}

const lineLength = (points) => points.reduce((sum, point, at) => sum + (at && gap(points[at - 1], point)), 0);

function pointAlong(points, distance) {
  for (let at = 1; at < points.length; at++) {
    const [a, b] = [points[at - 1], points[at]];
    if (distance < gap(a, b)) return [0, 1].map((axis) => mix(a[axis], b[axis], distance / gap(a, b)));
    distance -= gap(a, b);
  }
  return points.at(-1);
}

// Where a route is after `km`. Past its end, it stays there.
function placeAt(route, km) {
  const arc = route.arcs.find((each) => each.km[1] >= km) ?? route.arcs.at(-1);
  const share = clamp((km - arc.km[0]) / (arc.km[1] - arc.km[0] || 1), 0, 1);
  return { arc, value: (key) => mix(...arc[key], share), point: pointAlong(arc.line, share * lineLength(arc.line)) };
}

function pointerIn(element, event) {
  const box = element.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}
