const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const percent = (share) => `${100 * share}%`;

const { galleries, scores, recommended } = JSON.parse(byId("data").textContent);
const viewer = byId("viewer");
const gallery = () => galleries[byId("input").selectedIndex];

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// The view, which every pane shares: its centre as a share of the image, and a zoom of 1 for the whole of it.

const PANE_ASPECT = 8 / 5;
const FEWEST_PIXELS_ACROSS = 24;
const view = { x: 0.5, y: 0.5, zoom: 1 };

/** How many of the image's pixels a pane spans when it just holds an area of this size. */
const pixelsAcross = (height, width) => Math.max(width, height * PANE_ASPECT);

/** The image's width and height, as shares of a pane's. */
function sceneSize() {
  const [height, width] = gallery().shape;
  const scale = view.zoom / pixelsAcross(height, width);
  return [width * scale, height * scale * PANE_ASPECT];
}

function look({ x = view.x, y = view.y, zoom = view.zoom }) {
  const across = pixelsAcross(...gallery().shape);
  view.zoom = clamp(zoom, 1, Math.max(1, across / FEWEST_PIXELS_ACROSS));
  const [width, height] = sceneSize();
  const within = (centre, size) => (size <= 1 ? 0.5 : clamp(centre, 0.5 / size, 1 - 0.5 / size));
  view.x = within(x, width);
  view.y = within(y, height);
  const place = { left: 0.5 - view.x * width, top: 0.5 - view.y * height, width, height };
  for (const [name, share] of Object.entries(place)) viewer.style.setProperty(`--${name}`, percent(share));
  viewer.classList.toggle("magnified", byId("wipe").clientWidth * view.zoom >= 2 * across);
}

/** Moves the image by shares of a pane. */
function pan(dx, dy) {
  const [width, height] = sceneSize();
  look({ x: view.x - dx / width, y: view.y - dy / height });
}

/** Zooms about a point of a pane, which stays where it is. */
function zoomBy(factor, [x, y] = [0.5, 0.5]) {
  const [width, height] = sceneSize();
  const anchor = [view.x + (x - 0.5) / width, view.y + (y - 0.5) / height];
  look({ zoom: view.zoom * factor });
  const [newWidth, newHeight] = sceneSize();
  look({ x: anchor[0] - (x - 0.5) / newWidth, y: anchor[1] - (y - 0.5) / newHeight });
}

function lookAtDetail() {
  const { shape, box: [top, left, height, width] } = gallery();
  const zoom = pixelsAcross(...shape) / pixelsAcross(height, width);
  look({ x: (left + width / 2) / shape[1], y: (top + height / 2) / shape[0], zoom });
}

function wipeTo(share) {
  byId("split").value = 100 * share;
  viewer.style.setProperty("--split", `${byId("split").value}%`);
}

// What the panes show.

function scene(shot, alt) {
  const { shape, box: [top, left, height, width] } = gallery();
  const detail = element("img", { src: shot.detail, alt, className: "exact" });
  Object.assign(detail.style, {
    top: percent(top / shape[0]),
    left: percent(left / shape[1]),
    height: percent(height / shape[0]),
    width: percent(width / shape[1]),
  });
  const whole = shot.whole ? [element("img", { src: shot.whole, alt: "" })] : [];
  return element("div", { className: "scene" }, ...whole, detail);
}

function chosenTrials() {
  const figures = scores[byId("input").selectedIndex];
  const mark = ({ method, ratio }) => (method === recommended?.method && ratio === recommended.ratio ? ", recommended" : "");
  return gallery()
    .trials.map((trial, i) => ({ ...trial, label: `${trial.method} ${figures[i][0].toFixed(1)} dB${mark(trial)}` }))
    .filter((trial) => trial.ratio === Number(byId("ratio").value));
}

function showSides() {
  for (const side of ["left", "right"]) {
    const choice = byId(side).selectedOptions[0];
    const trial = chosenTrials().find(({ method }) => method === choice.value);
    const label = trial?.label ?? choice.text;
    const shot = trial?.[byId("show-errors").checked ? "error" : "result"] ?? gallery()[choice.value];
    byId(`${side}-layer`).replaceChildren(scene(shot, label));
    byId(`${side}-tag`).textContent = label;
  }
  for (const button of byId("errors").children) button.setAttribute("aria-pressed", button.value === byId("left").value);
}

function showTrials() {
  const buttons = chosenTrials().map(({ method, error, label }) => {
    const onclick = () => {
      byId("left").value = method;
      showSides();
    };
    const pane = element("div", { className: "pane" }, scene(error, "Error map of"));
    return element("button", { value: method, onclick }, pane, label);
  });
  byId("errors").replaceChildren(...buttons);
  byId("errors").classList.toggle("few", buttons.length <= 4);
  showSides();
}

function showInput() {
  byId("detail").hidden = byId("exactness").hidden = !gallery().photo.whole;
  showTrials();
  look({ zoom: 1 });
}

// Input.

function pointIn(pane, event) {
  const { left, top, width, height } = pane.getBoundingClientRect();
  return [(event.clientX - left) / width, (event.clientY - top) / height];
}

const wipe = byId("wipe");
const pointers = new Map();

wipe.onpointerdown = (event) => {
  event.target.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, pointIn(wipe, event));
};
wipe.onpointerup = wipe.onpointercancel = (event) => pointers.delete(event.pointerId);
wipe.onpointermove = (event) => {
  const before = pointers.get(event.pointerId);
  if (!before) return;
  const now = pointIn(wipe, event);
  pointers.set(event.pointerId, now);
  const other = [...pointers.values()].find((point) => point !== now);
  const reach = ([x, y]) => Math.hypot(x - other[0], (y - other[1]) / PANE_ASPECT) || 1e-3;
  if (other) zoomBy(reach(now) / reach(before), other);
  else if (event.target === byId("divider")) wipeTo(now[0]);
  else pan(now[0] - before[0], now[1] - before[1]);
};
wipe.ondblclick = (event) => zoomBy(event.shiftKey ? 0.5 : 2, pointIn(wipe, event));

const KEYS = {
  ArrowLeft: () => pan(0.1, 0),
  ArrowRight: () => pan(-0.1, 0),
  ArrowUp: () => pan(0, 0.1),
  ArrowDown: () => pan(0, -0.1),
  "+": () => zoomBy(2),
  "=": () => zoomBy(2),
  "-": () => zoomBy(0.5),
};
wipe.onkeydown = (event) => {
  if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key]();
};

viewer.addEventListener(
  "wheel",
  (event) => {
    const pane = event.target.closest(".pane");
    // At the whole image, scrolling down has nothing left to zoom, and moves the page.
    if (!pane || (view.zoom === 1 && event.deltaY > 0 && !event.ctrlKey)) return;
    event.preventDefault();
    zoomBy(2 ** (-clamp(event.deltaY, -50, 50) / 100), pointIn(pane, event));
  },
  { passive: false },
);

byId("input").onchange = showInput;
byId("ratio").onchange = showTrials;
byId("left").onchange = byId("right").onchange = byId("show-errors").onchange = showSides;
byId("split").oninput = (event) => wipeTo(event.target.value / 100);
byId("in").onclick = () => zoomBy(2);
byId("out").onclick = () => zoomBy(0.5);
byId("whole").onclick = () => look({ zoom: 1 });
byId("detail").onclick = lookAtDetail;

function singleOut(method) {
  for (const series of document.querySelectorAll(".series")) {
    series.classList.toggle("faded", method !== null && series.dataset.method !== method);
  }
}

for (const entry of byId("legend").querySelectorAll("li")) {
  entry.onpointerenter = entry.onfocus = () => singleOut(entry.dataset.method);
  entry.onpointerleave = entry.onblur = () => singleOut(null);
}

wipeTo(0.5);
showInput();
