// Height, speed and CO2 against distance, the load of a round, and a battery's charge.
function createProfiles(onPoint) {
  const section = document.getElementById("profiles");
  const kinds = [
    { key: "height_m", title: "Height", unit: "m", decimals: 0, leastRange: 10, isFilled: true },
    { key: "speed_kmh", title: "Advised speed", unit: "km/h", decimals: 0, leastRange: 10, fromZero: true },
    { key: "co2_kg", title: "CO₂ so far", unit: "kg", decimals: 2, leastRange: 0.01, fromZero: true },
    { key: "charge_pct", title: "Charge", unit: "%", decimals: 1, leastRange: 1 },
    { key: "load_t", title: "Load", unit: "t", decimals: 1, leastRange: 1, fromZero: true, isFilled: true },
  ].filter((kind) => kind.key in data.routes[0].arcs[0]);
  const longestKm = Math.max(...data.routes.map(lengthKm));
  const [left, top, bottom] = [34, data.stops.length ? 26 : 12, 20];
  const tidy = (value) => String(Number(value.toPrecision(10)));

  function createProfile(kind) {
    const figure = add(section, "figure", { id: kind.key });
    const caption = add(figure, "figcaption");
    add(add(caption, "span", {}, `${kind.title} `), "small", {}, kind.unit);
    const svg = add(figure, "svg", { role: "img", "aria-label": `${kind.title} along the routes, ${kind.unit}` });
    const values = data.routes.flatMap((route) => route.arcs.flatMap((arc) => arc[kind.key]));
    const least = values.reduce((a, b) => Math.min(a, b), kind.fromZero ? 0 : Infinity);
    const most = values.reduce((a, b) => Math.max(a, b), least + kind.leastRange);
    const step = roundStep((most - least) / 5);
    const low = kind.fromZero && least === 0 ? 0 : least - 0.08 * (most - least);
    let width, height, cursor;
    const x = (km) => mix(left, width, km / longestKm);
    const y = (value) => mix(height - bottom, top, (value - low) / (most - low));

    function draw() {
      ({ width, height } = svg.getBoundingClientRect());
      svg.replaceChildren();
      for (let tick = Math.ceil(low / step); tick * step <= most * (1 + 1e-9); tick++) {
        add(svg, "path", { class: "grid", d: `M${left} ${y(tick * step)}H${width}` });
        add(svg, "text", { x: left - 6, y: y(tick * step) + 4, "text-anchor": "end" }, tidy(tick * step));
      }
      const stepKm = roundStep((longestKm * 55) / width);
      for (let km = 0; x(km) < width - 26; km += stepKm) {
        add(svg, "text", { x: x(km), y: height - 4, "text-anchor": "middle" }, tidy(km));
      }
      add(svg, "text", { x: width, y: height - 4, "text-anchor": "end" }, "km");
      for (const route of shownRoutes()) {
        const points = route.arcs.flatMap((arc) => [0, 1].map((end) => [x(arc.km[end]), y(arc[kind.key][end])]));
        const group = add(svg, "g", { class: route.key });
        if (kind.isFilled && route.key === "main") {
          add(group, "path", { class: "area", d: `${pathData(points)}V${y(low)}H${left}` });
        }
        add(group, "path", { class: "line", d: pathData(points) });
        add(group, "circle", { class: "dot", cx: points.at(-1)[0], cy: points.at(-1)[1], r: 4 });
      }
      let freeFrom = 0;
      for (const stop of hidden.has("main") ? [] : data.stops) {
        add(svg, "path", { class: "visit", d: `M${x(stop.km)} 18V${y(low)}` });
        if (x(stop.km) < freeFrom) continue;
        addPin(svg, [x(stop.km), 11], 8, stop.mark, stop.name);
        freeFrom = x(stop.km) + 13;
      }
      cursor = add(svg, "g");
    }

    function mark(km) {
      cursor.replaceChildren();
      caption.replaceChildren(caption.firstChild);
      if (km === undefined) return;
      add(cursor, "path", { class: "cursor", d: `M${x(km)} ${top}V${y(low)}` });
      for (const route of shownRoutes().reverse()) {
        const value = placeAt(route, km).value(kind.key);
        const isDriving = km <= lengthKm(route);
        const hasValue = isDriving || kind.key === "co2_kg";
        add(caption, "output", { class: route.key }, hasValue ? value.toFixed(kind.decimals) : "–");
        if (isDriving) add(cursor, "circle", { class: `dot ${route.key}`, cx: x(km), cy: y(value), r: 5 });
      }
    }

    for (const type of ["pointerdown", "pointermove"]) {
      svg.addEventListener(type, (event) => {
        const share = (pointerIn(svg, event)[0] - left) / (width - left);
        onPoint(longestKm * clamp(share, 0, 1));
      });
    }
    return { draw, mark };
  }

  const profiles = kinds.map(createProfile);
  return {
    draw: () => profiles.forEach((each) => each.draw()),
    mark: (km) => profiles.forEach((each) => each.mark(km)),
  };
}
