const reading = document.getElementById("reading");
const SVG = "http://www.w3.org/2000/svg";
const DEEPEST_ZOOM = 100;
// A shorter drag, in pixels, is a click.
const LEAST_DRAG = 6;

function shape(name, attributes, text = "") {
  const element = document.createElementNS(SVG, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

// The place of the reading nearest to a fraction of the axis, among those in view if there are any.
function nearest(readings, fraction, [from, to]) {
  const distance = ([at]) => Math.abs(at - fraction) + (at < from || at > to ? 1 : 0);
  return readings.reduce((best, own, place) => (distance(own) <= distance(readings[best]) ? place : best), 0);
}

// The reading at `place`, with the lane, the curve or the row that is at height `y`.
function describe({ readings, rows, lanes }, place, y) {
  const [at, text] = readings[place];
  const isUnder = ({ top, bottom }) => top < y && y <= bottom;
  const ofLane = ({ label, otherwise, stretches }) =>
    stretches.some(([from, to]) => from <= at && (at < to || to === 1)) ? label : otherwise;
  const ofRows = ({ top, bottom, names, values, scale }) => {
    const height = (bottom - y) / (bottom - top);
    const distance = (row) => Math.abs(values[row][place] - scale[0] - height * (scale[1] - scale[0]));
    const row = scale
      ? names.reduce((best, _, own) => (distance(own) < distance(best) ? own : best), 0)
      : Math.floor(height * names.length);
    return `${names[row]} = ${values[row][place]}`;
  };
  return [text, ...lanes.filter(isUnder).map(ofLane), ...rows.filter(isUnder).map(ofRows)].join("\n");
}

// Stretches the moving layer so that `view` fills the axis, and gives it new ticks.
function redraw(svg, { width, left, right, bottom, grids, ticks }, [from, to]) {
  const fine = svg.viewBox.baseVal.width / width;
  const zoom = 1 / (to - from);
  const shift = left - zoom * (left + from * (right - left));
  svg.querySelector(".moving").setAttribute("transform", `matrix(${zoom} 0 0 1 ${fine * shift} 0)`);
  svg.classList.toggle("zoomed", zoom > 1);
  svg.querySelector(".ending").style.display = to < 1 ? "none" : "";
  const level = ticks[Math.min(Math.floor(Math.log2(zoom) + 1e-9), ticks.length - 1)];
  const marks = level
    .filter(([at]) => from - 1e-7 <= at && at <= to + 1e-7)
    .flatMap(([at, label]) => {
      const x = left + (at - from) * zoom * (right - left);
      const rule = (top, end, opacity) =>
        shape("rect", { x: x - 0.4, y: top, width: 0.8, height: end - top, fill: "#1e2228", opacity });
      const words = { x, y: bottom + 18, "text-anchor": "middle", "font-size": 12, "font-family": "sans-serif" };
      return [...grids.map(([top, end]) => rule(top, end, 0.1)), rule(bottom, bottom + 4, 0.5), shape("text", words, label)];
    });
  svg.querySelector(".ticks").setAttribute("transform", `scale(${fine})`);
  svg.querySelector(".ticks").replaceChildren(...marks);
}

// Keeps the moving layer between the ends of the axis.
function clip(svg, { width, left, right }, id) {
  const { width: wide, height } = svg.viewBox.baseVal;
  const path = shape("clipPath", { id });
  path.append(shape("rect", { x: (left * wide) / width, width: ((right - left) * wide) / width, height }));
  const frame = shape("g", { "clip-path": `url(#${id})` });
  const moving = svg.querySelector(".moving");
  moving.before(path, frame);
  frame.append(moving);
}

document.querySelectorAll("figure").forEach((figure, number) => {
  const data = JSON.parse(figure.querySelector("script").textContent);
  const [svg, drawing, cursor, selection] = ["svg", ".drawing", ".cursor", ".selection"].map((part) => figure.querySelector(part));
  let view = [0, 1];
  let dragged = null;

  // The pointer as a fraction of the whole axis, and its height in the drawing's pixels.
  const locate = ({ clientX, clientY }) => {
    const box = drawing.getBoundingClientRect();
    const scale = data.width / box.width;
    const share = ((clientX - box.left) * scale - data.left) / (data.right - data.left);
    return [view[0] + Math.min(Math.max(share, 0), 1) * (view[1] - view[0]), (clientY - box.top) * scale];
  };
  const percent = (at) => (100 * (data.left + ((at - view[0]) / (view[1] - view[0])) * (data.right - data.left))) / data.width;
  const hide = () => (reading.hidden = cursor.hidden = true);

  const show = (event) => {
    const [at, y] = locate(event);
    const place = nearest(data.readings, at, view);
    const own = data.readings[place][0];
    reading.textContent = describe(data, place, y);
    reading.hidden = false;
    cursor.hidden = own < view[0] || own > view[1];
    cursor.style.left = `${percent(own)}%`;
    // The reading keeps to the side of the pointer that has room.
    const beside = (at, size, room) => `${Math.max(0, at + 14 + size < room ? at + 14 : at - 14 - size)}px`;
    reading.style.left = "0";
    reading.style.left = beside(event.clientX, reading.offsetWidth, document.documentElement.clientWidth);
    reading.style.top = beside(event.clientY, reading.offsetHeight, innerHeight);
  };
  drawing.addEventListener("pointermove", show);
  drawing.addEventListener("pointerdown", show);
  // A finger leaves as soon as it lifts, before anything can be read.
  drawing.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hide());
  addEventListener("scroll", hide);
  if (data.ticks.length === 0) return;

  clip(svg, data, `axis${number}`);
  // Shows a stretch of this length, with the fraction `at` of the axis at `share` of its way.
  const look = (length, at, share) => {
    length = Math.min(Math.max(length, 1 / DEEPEST_ZOOM), 1);
    const from = Math.min(Math.max(at - share * length, 0), 1 - length);
    view = [from, from === 1 - length ? 1 : from + length];
    redraw(svg, data, view);
    hide();
  };
  const length = () => view[1] - view[0];
  const actions = {
    in: () => look(length() / 2, view[0] + length() / 2, 0.5),
    out: () => look(length() * 2, view[0] + length() / 2, 0.5),
    earlier: () => look(length(), view[0], 0.5),
    later: () => look(length(), view[1], 0.5),
    all: () => look(1, 0, 0),
  };
  for (const button of figure.querySelectorAll("button")) button.addEventListener("click", actions[button.name]);
  drawing.addEventListener("dblclick", actions.all);
  drawing.addEventListener("wheel", (event) => {
    // A plain wheel scrolls the page. A pinch on a touchpad comes as Ctrl and the wheel.
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const [at] = locate(event);
    look(length() * Math.exp(Math.max(-50, Math.min(event.deltaY, 50)) / 100), at, (at - view[0]) / length());
  });

  const selected = (event) => [locate(dragged)[0], locate(event)[0]].sort((a, b) => a - b);
  drawing.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || event.pointerType === "touch") return;
    dragged = event;
    drawing.setPointerCapture(event.pointerId);
  });
  drawing.addEventListener("pointermove", (event) => {
    if (!dragged) return;
    const [from, to] = selected(event).map(percent);
    Object.assign(selection.style, { left: `${from}%`, width: `${to - from}%` });
    selection.hidden = false;
  });
  drawing.addEventListener("lostpointercapture", () => ([dragged, selection.hidden] = [null, true]));
  drawing.addEventListener("pointerup", (event) => {
    if (!dragged || Math.abs(event.clientX - dragged.clientX) < LEAST_DRAG) return;
    const [from, to] = selected(event);
    look(to - from, (from + to) / 2, 0.5);
  });
});
