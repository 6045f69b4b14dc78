// The map. Roads are scaled as one picture; routes and names are laid out again in pixels for each view.
function createMap(onPoint) {
  const svg = document.querySelector("#map > svg");
  const byId = (id) => document.getElementById(id);
  const [ground, routeLayer, places, scaleBar] = ["ground", "routes", "places", "scale"].map(byId);
  const dots = add(svg, "g");
  // Pixels to the right of the road, so that routes which share it run side by side.
  const lanesOfRound = { main: 3.7, shortest: 9.2, fastest: 13.2, usual: 17.2 };
  const lanesOfTrip = { main: 0, shortest: 5.5, fastest: -5.5, usual: -9.5 };
  const lanes = data.stops.length ? lanesOfRound : lanesOfTrip;
  const road = (arc) => [arc.line[0], arc.line.at(-1)].map(String).sort().join();
  const uses = new Map();
  const hasLine = (route) => route.line === route.key; // The usual route runs on the fastest one's roads.
  const shownLines = () => shownRoutes().filter(hasLine);
  const allArcs = data.routes.filter(hasLine).flatMap((route) => route.arcs);
  for (const arc of allArcs) uses.set(road(arc), (uses.get(road(arc)) ?? 0) + 1);
  for (const arc of allArcs) arc.isShared = uses.get(road(arc)) > 1;
  let width, height, fitted, view, frame;
  const toScreen = ([x, y]) => [width / 2 + (x - view.x) * view.scale, height / 2 + (y - view.y) * view.scale];
  const isInside = ([x, y], margin) => x > margin && x < width - margin && y > margin && y < height - margin;

  // The route's line in pixels, moved into its lane where it shares the road. Points that crowd are left out.
  function inLane(route) {
    const laneOf = (arc) => (arc.isShared ? lanes[route.key] : 0);
    const points = route.arcs.flatMap((arc) => arc.line.map((point) => [...toScreen(point), laneOf(arc)]));
    const kept = [points[0]];
    for (const point of points) if (gap(kept.at(-1), point) > 2 + Math.abs(point[2])) kept.push(point);
    kept.push(points.at(-1));
    return kept.map(([x, y, offset], at) => {
      const [a, b] = [kept[at - 1] ?? kept[at], kept[at + 1] ?? kept[at]];
      const push = offset / (gap(a, b) || 1);
      return [x - (b[1] - a[1]) * push, y + (b[0] - a[0]) * push];
    });
  }

  const heading = (a, b) => (Math.atan2(b[1] - a[1], b[0] - a[0]) * 180) / Math.PI;

  function drawRoute(route) {
    const points = inLane(route);
    const group = add(routeLayer, "g", { class: route.key });
    for (const part of ["casing", "line"]) add(group, "path", { class: part, d: pathData(points) });
    if (route.key !== "main") return;
    let run = 0;
    points.slice(1).forEach((b, at) => {
      const a = points[at];
      run += gap(a, b);
      const middle = pointAlong([a, b], gap(a, b) / 2);
      if (run < 70 || !isInside(middle, 0)) return;
      const transform = `translate(${middle}) rotate(${heading(a, b)})`;
      add(group, "path", { class: "arrow", d: "M-1.2-2 1.2 0-1.2 2", transform });
      run = 0;
    });
  }

  // A name is kept only if it is whole in view and clear of those placed before it.
  function addName(taken, text, kind, transform) {
    const label = add(places, "text", { class: `name ${kind}`, transform }, text);
    const [box, edge] = [label.getBoundingClientRect(), svg.getBoundingClientRect()];
    const isApart = (b) => box.left > b.right || box.right < b.left || box.top > b.bottom || box.bottom < b.top;
    const isWhole = box.left > edge.left && box.right < edge.right && box.top > edge.top && box.bottom < edge.bottom;
    const fits = isWhole && taken.every(isApart);
    if (fits) taken.push(box);
    else label.remove();
    return fits;
  }

  function drawPlaces() {
    const { arcs } = data.routes[0];
    const ends = [
      { mark: "A", name: "Start", at: arcs[0].line[0] },
      { mark: "B", name: "End", at: arcs.at(-1).line.at(-1) },
    ];
    const stops = [...new Map(data.stops.map((stop) => [stop.mark, stop])).values()];
    const pins = stops.length ? [...stops].reverse() : ends;
    for (const pin of pins) addPin(places, toScreen(pin.at), 11, pin.mark, pin.name);
    data.vias.forEach((at, number) => addPin(places, toScreen(at), 9, String(number + 1), "Via point"));
    const obstacles = [...places.children, ...document.querySelectorAll("#map > div")];
    const taken = obstacles.map((each) => each.getBoundingClientRect());
    const namedStops = stops.filter((stop) => stop.name !== stop.mark && isInside(toScreen(stop.at), 0));
    for (const stop of namedStops.slice(0, 60)) {
      const [x, y] = toScreen(stop.at);
      [-22, 22].some((shift) => addName(taken, stop.name, "stop", `translate(${x} ${y + shift})`));
    }
    drawStreetNames(taken);
  }

  function drawStreetNames(taken) {
    const named = new Set();
    for (const route of shownLines().reverse()) {
      const streets = [];
      for (const arc of route.arcs) {
        if (streets.at(-1)?.name !== arc.name) streets.push({ name: arc.name, points: [] });
        streets.at(-1).points.push(...arc.line.map(toScreen).filter((point) => isInside(point, 0)));
      }
      for (const { name, points } of streets) {
        const [length, wanted] = [lineLength(points), 6 * (name ?? "").length];
        if (!name || named.has(name) || length < wanted) continue;
        // Only a nearly straight piece of road can carry a straight name.
        for (const share of [0.5, 0.25, 0.75, 0, 1]) {
          const start = share * (length - wanted);
          const [a, middle, b] = [0, 0.5, 1].map((part) => pointAlong(points, start + part * wanted));
          if (gap(a, b) < 0.96 * wanted) continue;
          const upright = a[0] < b[0] ? heading(a, b) : heading(b, a);
          const transform = `translate(${middle}) rotate(${upright}) translate(0 -17)`;
          if (addName(taken, name, "", transform) && named.add(name)) break;
        }
      }
    }
  }

  function draw() {
    ground.setAttribute("transform", `translate(${toScreen([0, 0])}) scale(${view.scale})`);
    ground.style.setProperty("--road", clamp(2.6 * Math.sqrt(view.scale), 0.45, 2.4));
    svg.classList.toggle("zoomed", view.scale > fitted * 1.01);
    for (const group of [routeLayer, places, dots]) group.replaceChildren();
    const metres = roundStep(50 / view.scale);
    scaleBar.style.width = `${metres * view.scale}px`;
    scaleBar.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
    shownLines().forEach(drawRoute);
    drawPlaces();
  }

  function fit() {
    ({ width, height } = svg.getBoundingClientRect());
    fitted = Math.min((width - Math.min(90, width / 7)) / data.size[0], (height - 130) / data.size[1]);
    view = { x: 0, y: 0, scale: fitted };
    draw();
  }

  // Zoom about a pixel, then shift by some pixels.
  function move(factor, about = [width / 2, height / 2], shift = [0, 0]) {
    const scale = clamp(view.scale * factor, fitted, Math.max(fitted, 2));
    const [x, y] = [view.x, view.y].map((centre, axis) => {
      const offset = about[axis] - [width, height][axis] / 2;
      const moved = centre + offset / view.scale - (offset + shift[axis]) / scale;
      return clamp(moved, -0.6 * data.size[axis], 0.6 * data.size[axis]);
    });
    view = { x, y, scale };
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(draw);
  }

  function pointAt(pixel) {
    let best = { distance: 24 };
    for (const route of shownLines().reverse()) {
      for (const arc of route.arcs) {
        const line = arc.line.map(toScreen);
        const length = lineLength(line);
        if (gap(line[0], pixel) > length + best.distance) continue;
        for (let along = 0; along <= length; along += 2) {
          const distance = gap(pointAlong(line, along), pixel);
          if (distance < best.distance) best = { distance, route, km: mix(...arc.km, along / (length || 1)) };
        }
      }
    }
    onPoint(best.km, best.route);
  }

  const pressed = new Map();
  svg.addEventListener("pointerdown", (event) => {
    svg.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, pointerIn(svg, event));
    pointAt(pointerIn(svg, event));
  });
  svg.addEventListener("pointermove", (event) => {
    const [before, now] = [pressed.get(event.pointerId), pointerIn(svg, event)];
    if (!before) return pointAt(now);
    const other = [...pressed].find(([id]) => id !== event.pointerId)?.[1];
    pressed.set(event.pointerId, now);
    if (other) move(gap(other, now) / (gap(other, before) || 1), other);
    else move(1, now, [now[0] - before[0], now[1] - before[1]]);
  });
  for (const type of ["pointerup", "pointercancel"]) svg.addEventListener(type, (event) => pressed.delete(event.pointerId));
  svg.addEventListener("dblclick", (event) => move(2, pointerIn(svg, event)));
  svg.addEventListener("wheel", (event) => {
    if (event.deltaY > 0 && view.scale <= fitted) return; // Let the page scroll.
    event.preventDefault();
    move(Math.exp(-clamp(event.deltaY, -120, 120) / 300), pointerIn(svg, event));
  }, { passive: false });
  svg.addEventListener("keydown", (event) => {
    const shift = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
    if ((!shift && !factor) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    move(factor ?? 1, undefined, shift);
  });
  document.getElementById("zoom-in").addEventListener("click", () => move(2));
  document.getElementById("zoom-out").addEventListener("click", () => move(0.5));
  document.getElementById("zoom-fit").addEventListener("click", fit);

  function mark(km) {
    dots.replaceChildren();
    for (const route of km === undefined ? [] : shownLines()) {
      const [cx, cy] = toScreen(placeAt(route, km).point);
      add(dots, "circle", { class: `dot ${route.key}`, cx, cy, r: 7 });
    }
  }

  return { fit, draw, mark };
}
