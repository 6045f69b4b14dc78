// The map. Roads are scaled as one picture; routes and names are laid out again in pixels for each view.
function createMap(onPoint) {
  const svg = document.querySelector("#map > svg");
  const [ground, routes, places, scaleBar] = ["ground", "routes", "places", "scale"].map((id) => document.getElementById(id));
  const dots = add(svg, "g");
  // Pixels to the right of the road, so that routes which share it run side by side.
  const lanes = data.stops.length ? { main: 3.7, shortest: 9.2, fastest: 13.2, usual: 17.2 } : { main: 0, shortest: 5.5, fastest: -5.5, usual: -9.5 };
  const road = (arc) => [arc.line[0], arc.line.at(-1)].map(String).sort().join();
  const uses = new Map();
  const hasLine = (trip) => trip.line === trip.key; // The usual trip runs on the fastest one's roads.
  const shownLines = () => shownTrips().filter(hasLine);
  const allArcs = data.trips.filter(hasLine).flatMap((trip) => trip.arcs);
  for (const arc of allArcs) uses.set(road(arc), (uses.get(road(arc)) ?? 0) + 1);
  for (const arc of allArcs) arc.isShared = uses.get(road(arc)) > 1;
  let width, height, fitted, view, frame;
  const toScreen = ([x, y]) => [width / 2 + (x - view.x) * view.scale, height / 2 + (y - view.y) * view.scale];
  const isInside = ([x, y], margin) => x > margin && x < width - margin && y > margin && y < height - margin;

  function inLane(trip) {
    const points = trip.arcs.flatMap((arc) => arc.line.map((point) => [...toScreen(point), arc.isShared ? lanes[trip.key] : 0]));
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

  function drawTrip(trip) {
    const points = inLane(trip);
    const group = add(routes, "g", { class: trip.key });
    for (const part of ["casing", "line"]) add(group, "path", { class: part, d: pathData(points) });
    if (trip.key !== "main") return;
    let run = 0;
    points.slice(1).forEach((b, at) => {
      const a = points[at];
      run += gap(a, b);
      const middle = pointAlong([a, b], gap(a, b) / 2);
      if (run < 70 || !isInside(middle, 0)) return;
      add(group, "path", { class: "arrow", d: "M-1.2-2 1.2 0-1.2 2", transform: `translate(${middle}) rotate(${heading(a, b)})` });
      run = 0;
    });
  }

  // A name is kept only if it is whole in view and clear of those placed before it.
  function addName(taken, text, kind, transform) {
    const label = add(places, "text", { class: `name ${kind}`, transform }, text);
    const [box, edge] = [label.getBoundingClientRect(), svg.getBoundingClientRect()];
    const isClear = taken.every((b) => box.left > b.right || box.right < b.left || box.top > b.bottom || box.bottom < b.top);
    const fits = isClear && box.left > edge.left && box.right < edge.right && box.top > edge.top && box.bottom < edge.bottom;
    fits ? taken.push(box) : label.remove();
    return fits;
  }

  function drawPlaces() {
    const { arcs } = data.trips[0];
    const ends = [{ mark: "A", name: "Start", at: arcs[0].line[0] }, { mark: "B", name: "End", at: arcs.at(-1).line.at(-1) }];
    const stops = [...new Map(data.stops.map((stop) => [stop.mark, stop])).values()];
    for (const stop of stops.length ? [...stops].reverse() : ends) addPin(places, toScreen(stop.at), 11, stop.mark, stop.name);
    data.vias.forEach((at, number) => addPin(places, toScreen(at), 9, String(number + 1), "Via point"));
    const taken = [...places.children, ...document.querySelectorAll("#map > div")].map((each) => each.getBoundingClientRect());
    for (const stop of stops.filter((each) => each.name !== each.mark && isInside(toScreen(each.at), 0)).slice(0, 60)) {
      const [x, y] = toScreen(stop.at);
      [-22, 22].some((shift) => addName(taken, stop.name, "stop", `translate(${x} ${y + shift})`));
    }
    const named = new Set();
    for (const trip of shownLines().reverse()) {
      const stretches = [];
      for (const arc of trip.arcs) {
        if (stretches.at(-1)?.name !== arc.name) stretches.push({ name: arc.name, points: [] });
        stretches.at(-1).points.push(...arc.line.map(toScreen).filter((point) => isInside(point, 0)));
      }
      for (const { name, points } of stretches) {
        const [length, wanted] = [lineLength(points), 6 * (name ?? "").length];
        if (!name || named.has(name) || length < wanted) continue;
        // Only a nearly straight piece of road can carry a straight name.
        for (const share of [0.5, 0.25, 0.75, 0, 1]) {
          const [a, middle, b] = [0, 0.5, 1].map((part) => pointAlong(points, share * (length - wanted) + part * wanted));
          if (gap(a, b) < 0.96 * wanted) continue;
          const transform = `translate(${middle}) rotate(${a[0] < b[0] ? heading(a, b) : heading(b, a)}) translate(0 -17)`;
          if (addName(taken, name, "", transform) && named.add(name)) break;
        }
      }
    }
  }

  function draw() {
    ground.setAttribute("transform", `translate(${toScreen([0, 0])}) scale(${view.scale})`);
    ground.style.setProperty("--road", clamp(2.6 * Math.sqrt(view.scale), 0.45, 2.4));
    svg.classList.toggle("zoomed", view.scale > fitted * 1.01);
    for (const group of [routes, places, dots]) group.replaceChildren();
    const metres = roundStep(50 / view.scale);
    scaleBar.style.width = `${metres * view.scale}px`;
    scaleBar.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
    shownLines().forEach(drawTrip);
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
      return clamp(centre + offset / view.scale - (offset + shift[axis]) / scale, -0.6 * data.size[axis], 0.6 * data.size[axis]);
    });
    view = { x, y, scale };
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(draw);
  }

  function pointAt(pixel) {
    let best = { distance: 24 };
    for (const trip of shownLines().reverse()) {
      for (const arc of trip.arcs) {
        const line = arc.line.map(toScreen);
        const length = lineLength(line);
        if (gap(line[0], pixel) > length + best.distance) continue;
        for (let along = 0; along <= length; along += 2) {
          const distance = gap(pointAlong(line, along), pixel);
          if (distance < best.distance) best = { distance, trip, km: mix(...arc.km, along / (length || 1)) };
        }
      }
    }
    onPoint(best.km, best.trip);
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
    for (const trip of km === undefined ? [] : shownLines()) {
      const [cx, cy] = toScreen(placeAt(trip, km).point);
      add(dots, "circle", { class: `dot ${trip.key}`, cx, cy, r: 7 });
    }
  }

  return { fit, draw, mark };
}
