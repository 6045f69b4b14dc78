
// The page of traces: every driven line faintly, and the chosen trace with its fixes and its greenest route.
const svg = document.querySelector("#map > svg");
const [ground, all, chosenLayer, scaleBar] = ["ground", "all", "chosen", "scale"].map((id) => document.getElementById(id));
const rows = [...document.querySelectorAll("#traces tbody")];
const wholeMap = [-1, 1].map((side) => data.size.map((extent) => (side * extent) / 2));
let chosen, size, view, frame;
const toScreen = ([x, y]) => [size[0] / 2 + (x - view.x) * view.scale, size[1] / 2 + (y - view.y) * view.scale];

function drawChosen(trace) {
  for (const kind of ["greenest", "driven"].filter((each) => trace[each].length)) {
    const group = add(chosenLayer, "g", { class: kind });
    for (const part of ["casing", "line"]) add(group, "path", { class: part, d: pathData(trace[kind].map(toScreen)) });
  }
  const dots = trace.fixes.map((fix) => pathData([toScreen(fix)]) + "h0").join("");
  for (const kind of ["fixes rim", "fixes"]) add(chosenLayer, "path", { class: kind, d: dots });
  if (!trace.driven.length) return;
  addPin(chosenLayer, toScreen(trace.driven.at(-1)), 11, "B", "End");
  addPin(chosenLayer, toScreen(trace.driven[0]), 11, "A", "Start");
}

function draw() {
  ground.setAttribute("transform", `translate(${toScreen([0, 0])}) scale(${view.scale})`);
  ground.style.setProperty("--road", clamp(2.6 * Math.sqrt(view.scale), 0.45, 2.4));
  const metres = roundStep(50 / view.scale);
  scaleBar.style.width = `${metres * view.scale}px`;
  scaleBar.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
  chosenLayer.replaceChildren();
  if (chosen !== undefined) drawChosen(data.traces[chosen]);
}

// Show the chosen trace, or else all of them. One that was not matched has only its fixes, which may lie anywhere.
function fit() {
  const trace = data.traces[chosen];
  let points = wholeMap;
  if (trace) points = trace.driven.length ? [...trace.driven, ...trace.greenest] : trace.fixes;
  if (!points.length) points = wholeMap;
  const extreme = (pick, axis) => points.reduce((most, point) => pick(most, point[axis]), points[0][axis]);
  const low = [extreme(Math.min, 0), extreme(Math.min, 1)];
  const high = [extreme(Math.max, 0), extreme(Math.max, 1)];
  const box = svg.getBoundingClientRect();
  size = [box.width, box.height];
  const scale = Math.min(...[0, 1].map((axis) => (0.8 * size[axis]) / Math.max(high[axis] - low[axis], 300)));
  view = { x: mix(low[0], high[0], 0.5), y: mix(low[1], high[1], 0.5), scale };
  draw();
}

function choose(index) {
  chosen = index;
  rows.forEach((row, at) => {
    row.classList.toggle("chosen", at === index);
    row.querySelector("button").setAttribute("aria-pressed", at === index);
  });
  svg.classList.toggle("has-choice", index !== undefined);
  fit();
}

// Zoom about a pixel, then shift by some pixels.
function move(factor, about = size.map((extent) => extent / 2), shift = [0, 0]) {
  const scale = clamp(view.scale * factor, 1e-5, 3);
  const offset = about.map((pixel, axis) => pixel - size[axis] / 2);
  const moved = (centre, axis) => centre + offset[axis] / view.scale - (offset[axis] + shift[axis]) / scale;
  const [x, y] = [view.x, view.y].map(moved);
  view = { x, y, scale };
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(draw);
}

data.traces.forEach((trace, index) => {
  rows[index].addEventListener("click", () => choose(index === chosen ? undefined : index));
  if (!trace.driven.length) return;
  add(all, "path", { d: pathData(trace.driven) }).addEventListener("click", () => {
    if (draggedPixels > 4) return;
    choose(index);
    rows[index].scrollIntoView({ block: "nearest" });
  });
});

let dragFrom, draggedPixels;
svg.addEventListener("pointerdown", (event) => ([dragFrom, draggedPixels] = [pointerIn(svg, event), 0]));
addEventListener("pointermove", (event) => {
  if (!dragFrom) return;
  const now = pointerIn(svg, event);
  move(1, now, [now[0] - dragFrom[0], now[1] - dragFrom[1]]);
  draggedPixels += gap(dragFrom, now);
  dragFrom = now;
});
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (dragFrom = undefined));
svg.addEventListener("wheel", (event) => {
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
document.getElementById("zoom-fit").addEventListener("click", () => choose(undefined));

choose(rows.length === 1 ? 0 : undefined);
new ResizeObserver(fit).observe(document.getElementById("map"));
