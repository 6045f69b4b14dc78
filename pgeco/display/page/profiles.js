// Height, speed and CO2 against distance, the load of a round, and a battery's charge.
const mix = (a, b, share) => a + (b - a) * share;
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const lengthKm = (route) => route.arcs.at(-1).km[1];
const longestKm = Math.max(...data.routes.map(lengthKm));
const mainLast = [...data.routes].reverse(); // So that it is drawn on top.

// The arc or the piece that holds `km`, and the share of it that lies before. Past the end, it is all of the last.
function partAt(parts, km) {
  const part = parts.find((each) => each.km[1] > km) ?? parts.at(-1);
  return [part, clamp((km - part.km[0]) / (part.km[1] - part.km[0] || 1), 0, 1)];
}

// Round values from `low` to `high`, `most` steps at most. A step is 1, 2 or 5 times a power of ten.
function ticks(low, high, most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const found = [];
  for (let tick = Math.ceil(low / step); tick * step <= high; tick++) found.push(Number((tick * step).toPrecision(10)));
  return found;
}

function createProfile(kind) {
  const figure = add(byId("profiles"), "figure", { id: kind.key });
  const caption = add(figure, "figcaption");
  add(add(caption, "span", {}, `${kind.title} `), "small", {}, kind.unit);
  const outputs = data.routes.map((route) => add(caption, "output", { class: route.key }));
  const svg = add(figure, "svg", { role: "img", "aria-label": `${kind.title} along the routes, ${kind.unit}` });
  const values = data.routes.flatMap((route) => route.arcs.flatMap((arc) => arc[kind.key]));
  const least = values.reduce((a, b) => Math.min(a, b), kind.fromZero ? 0 : Infinity);
  const most = values.reduce((a, b) => Math.max(a, b), least + kind.leastRange);
  const low = least === 0 ? 0 : least - 0.08 * (most - least);
  const [left, top, bottom] = [34, 16, 20];
  let width, height, cursor, markedKm;
  const x = (km) => mix(left, width, km / longestKm);
  const y = (value) => mix(height - bottom, top, (value - low) / (most - low));
  const upright = (km) => `M${x(km)} ${top}V${y(low)}`;

  function draw() {
    ({ width, height } = svg.getBoundingClientRect());
    svg.replaceChildren();
    for (const tick of ticks(low, most, 5)) {
      add(svg, "path", { class: "grid", d: `M${left} ${y(tick)}H${width}` });
      add(svg, "text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, tick);
    }
    for (const km of ticks(0, longestKm, width / 55).filter((each) => x(each) < width - 26)) {
      add(svg, "text", { x: x(km), y: height - 4, "text-anchor": "middle" }, km);
    }
    add(svg, "text", { x: width, y: height - 4, "text-anchor": "end" }, "km");
    for (const route of mainLast) {
      const points = route.arcs.flatMap((arc) => [0, 1].map((end) => [x(arc.km[end]), y(arc[kind.key][end])]));
      add(svg, "polyline", { class: `line ${route.key}`, points });
    }
    let freeFrom = 0;
    for (const stop of data.stops) {
      add(svg, "path", { class: "visit main", d: upright(stop.km) });
      if (x(stop.km) < freeFrom) continue;
      add(svg, "text", { class: "stop main", x: x(stop.km), y: top - 3, "text-anchor": "middle" }, stop.mark);
      freeFrom = x(stop.km) + 16;
    }
    cursor = add(svg, "path", { class: "cursor" });
    if (markedKm !== undefined) mark(markedKm);
  }

  function mark(km) {
    markedKm = km;
    cursor.setAttribute("d", upright(km));
    data.routes.forEach((route, at) => {
      const [arc, share] = partAt(route.arcs, km);
      const hasValue = km <= lengthKm(route) + 0.001 || kind.key === "co2_kg";
      outputs[at].textContent = hasValue ? mix(...arc[kind.key], share).toFixed(kind.decimals) : "–";
    });
  }

  for (const type of ["pointerdown", "pointermove"]) {
    svg.addEventListener(type, (event) => {
      const share = (event.clientX - svg.getBoundingClientRect().left - left) / (width - left);
      point(longestKm * clamp(share, 0, 1));
    });
  }
  draw();
  onResize(figure, draw);
  return mark;
}

const markers = [
  { key: "height_m", title: "Height", unit: "m", decimals: 0, leastRange: 10 },
  { key: "speed_kmh", title: "Advised speed", unit: "km/h", decimals: 0, leastRange: 10, fromZero: true },
  { key: "co2_kg", title: "CO₂ so far", unit: "kg", decimals: 2, leastRange: 0.01, fromZero: true },
  { key: "charge_pct", title: "Charge", unit: "%", decimals: 1, leastRange: 1 },
  { key: "load_t", title: "Load", unit: "t", decimals: 1, leastRange: 1, fromZero: true },
].filter((kind) => kind.key in data.routes[0].arcs[0]).map(createProfile);

// The slider reads the profiles by keyboard.
const slider = byId("along");
slider.max = longestKm;
slider.addEventListener("input", () => point(slider.valueAsNumber));

function markProfiles(km) {
  slider.value = km;
  for (const mark of markers) mark(km);
}
