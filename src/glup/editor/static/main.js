// Joins the parts of the page. The server holds the edit: the page sends it changes, and draws what comes back.

import { Brush } from "./brush.js";
import { Camera } from "./camera.js";
import { Connection } from "./connection.js";
import { $, $$, capitalised, choose, chosen, oncePerPaint, uniqueId } from "./dom.js";
import { FilterPanel } from "./filters.js";
import { Ink, isLine } from "./ink.js";
import { listenToKeys } from "./keys.js";
import { notify, withdraw } from "./notices.js";
import { Outbox } from "./outbox.js";
import { Picture } from "./picture.js";
import { Pointer } from "./pointer.js";
import { Status, showHint } from "./status.js";
import { listenToExports, listenToFiles, upload } from "./transfer.js";

let photo = null;
let outbox = null;
let filterPanel = null;
let edit = { strokes: [], filters: {}, canUndo: false, canRedo: false };
let lacks = {};
let showsOriginal = false;
let lastLook = "";
let lastAdjustment = 0;
let gesture = uniqueId();
let firstClicksGesture = gesture;
/** The clicks that wait for the model. */
let waiting = [];
let modelAsked = false;

const drawPicture = oncePerPaint(() => picture.draw(chosen("view"), $("#backdrop").value));
const drawInk = oncePerPaint(() => ink.draw(visibleStrokes()));

const status = new Status();
const brush = new Brush();
const camera = new Camera($("#stage"), refresh);
const picture = new Picture($("#picture"), camera);
const ink = new Ink($("#ink"), camera, drawInk);
const pointer = new Pointer($("#ink"), camera, () => photo && brush.read(), painted);

const connection = new Connection({
  photo: opened,
  edit: edited,
  frame(frame) {
    picture.take(frame);
    status.set({ preparing: "", ...(!frame.overview && { shown: frame.number, stepsLeft: frame.stepsLeft }) });
    if (!showsOriginal) lacks = frame.lacks;
    showHint(chosen("mode"), lacks, edit);
    drawPicture();
    $("#picture").dispatchEvent(new CustomEvent("frame", { detail: frame }));
  },
  status: ({ text }) => status.set({ preparing: text }),
  selecting({ text, answered }) {
    waiting = waiting.filter(({ id }) => id !== answered);
    status.set({ selecting: text || (waiting.length ? "Selecting" : "") });
    drawInk();
  },
  problem({ text, number }) {
    notify("problem", capitalised(text));
    if (number) status.set({ shown: number, stepsLeft: 0, preparing: "" });
  },
  lost() {
    waiting = [];
    status.set({ lost: true });
    refresh();
  },
});

function send(message) {
  connection.send(message);
  status.set({ sent: connection.number });
}

/** Each connection starts with this, so it also follows a lost connection. */
function opened({ photo: described }) {
  const isSame = described?.id === photo?.id;
  if (!isSame) pointer.lift();
  connection.start();
  photo = described;
  lastLook = "";
  lastAdjustment = 0;
  waiting = [];
  modelAsked = false;
  $("#click-tool").hidden = !photo?.canSelect;
  document.body.dataset.screen = photo ? "editing" : "welcome";
  document.title = photo ? `${photo.name} – glup` : "glup edit";
  $("#name").textContent = photo?.name ?? "glup edit";
  $("#dimensions").textContent = photo ? `${photo.width} × ${photo.height}` : "";
  status.set({ connected: true, lost: false, selecting: "", stepsLeft: 0, shown: connection.number });
  if (!isSame) {
    picture.reset();
    edit = { ...edit, strokes: [] };
    lacks = {};
  }
  if (photo) {
    if (!isSame) {
      outbox = new Outbox(photo.id);
      filterPanel = new FilterPanel(photo.filters, (filters, done) => adjust({ type: "filters", filters }, done));
      camera.photo = photo;
      camera.fit();
    }
    for (const stroke of outbox.takeUp()) send({ type: "paint", stroke, done: true });
  }
  refresh();
}

function edited(message) {
  const known = new Map(edit.strokes.map((stroke) => [stroke.id, stroke]));
  const hasNewMask = message.strokes.some((stroke) => stroke.tool === "mask" && !known.has(stroke.id));
  edit = { ...message, strokes: message.strokes.map((stroke) => known.get(stroke) ?? stroke) };
  outbox.answered(message.saved, edit.strokes.filter((stroke) => isLine(stroke) && message.unsaved.includes(stroke.id)));
  if (message.saveProblem) notify("saving", `${capitalised(message.saveProblem)}.`);
  else withdraw("saving");
  // An answer to an earlier change must not pull a slider back from under the pointer.
  if (message.number >= lastAdjustment) {
    filterPanel.show(edit.filters, edit.off);
    $("#hardness").value = edit.hardness;
    $("#spread").checked = edit.spread;
  }
  if (hasNewMask) choose("mode", "cutout");
  refresh();
}

function painted(stroke, done) {
  if (isLine(stroke)) {
    if (done) outbox.add(stroke);
    send({ type: "paint", stroke, done });
  } else if (done) pointed(stroke);
  drawInk();
}

function pointed(click) {
  const [[x, y], corner] = click.points;
  if (!connection.isOpen || !(corner || (x >= 0 && x < photo.width && y >= 0 && y < photo.height))) return;
  withdraw("problem");
  waiting.push(click);
  send({ type: "select", click });
  status.set({ selecting: status.state.selecting || "Selecting" });
}

/** All that a slider sends until it is let go is one gesture, and so one step to undo. */
function adjust(message, done) {
  send({ ...message, gesture, done });
  lastAdjustment = connection.number;
  if (done) gesture = uniqueId();
}

/** The stroke being painted shows even while the others are hidden. */
function visibleStrokes() {
  if (!photo || showsOriginal) return [];
  const settled = $("#show-strokes").checked ? [...edit.strokes, ...outbox.strokes] : [];
  const strokes = [...settled, ...waiting, ...(pointer.stroke ? [pointer.stroke] : [])];
  // A mask or a box starts a new selection.
  const start = strokes.findLastIndex(({ tool, points }) => tool === "mask" || (tool === "click" && points.length === 2));
  const current = strokes.filter(({ layer, tool }, i) => layer === chosen("mode") && tool !== "mask" && (tool !== "click" || i >= start));
  return [...new Map(current.map((stroke) => [stroke.id, stroke])).values()];
}

/** Brings the page in line with its controls, and tells the server if it now looks at something else. */
function refresh() {
  const mode = (document.body.dataset.mode = chosen("mode"));
  const online = connection.isOpen;
  $('[data-command="undo"]').disabled = !(online && edit.canUndo);
  $('[data-command="redo"]').disabled = !(online && edit.canRedo);
  $('[data-command="clear"]').disabled = !(online && edit.strokes.some(({ layer }) => layer === mode));
  $("#filters").inert = $("#hardness").disabled = $("#spread").disabled = !online;
  $("#hardness-value").textContent = `${Math.round($("#hardness").value * 100)}%`;
  $("#scale").textContent = `${Math.round(camera.scale * 100)}%`;
  brush.show();
  showHint(mode, lacks, edit);
  drawPicture();
  drawInk();
  if (!photo) return;
  if (online && chosen("tool") === "click" && !modelAsked) {
    modelAsked = true;
    connection.send({ type: "select" });
  }
  const subject = showsOriginal ? "original" : mode === "cutout" ? "cutout" : "edited";
  const look = { type: "look", viewport: camera.viewport(), subject };
  if (JSON.stringify(look) !== lastLook) send(look);
  lastLook = JSON.stringify(look);
}

async function sendFile(route, file) {
  status.set({ task: "Opening" });
  await upload(route, file, photo);
  status.set({ task: "" });
}

function hold(what, isDown) {
  if (what === "pan") brush.panning = isDown;
  else showsOriginal = isDown;
  refresh();
}

function change(message) {
  pointer.lift();
  send(message);
}

const commands = {
  ...Object.fromEntries($$('[name="mode"], [name="tool"]').map(({ name, value }) => [value, () => choose(name, value)])),
  click() {
    if (!photo.canSelect) return notify("problem", 'Selecting by a click needs an extra: run pip install ".[select]" in glup’s folder.');
    choose("mode", "cutout");
    choose("tool", "click");
  },
  undo: () => change({ type: "undo" }),
  redo: () => change({ type: "redo" }),
  clear: () => change({ type: "clear", layer: chosen("mode") }),
  swap: () => choose("tool", chosen("tool") === "inside" ? "outside" : "inside"),
  smaller: () => brush.scale(1 / 1.25),
  larger: () => brush.scale(1.25),
  toggleStrokes: () => $("#show-strokes").click(),
  nextView() {
    const views = $$('[name="view"]');
    views[(views.findIndex(({ checked }) => checked) + 1) % views.length].click();
  },
  left: () => camera.pan(camera.width / 10, 0),
  right: () => camera.pan(-camera.width / 10, 0),
  up: () => camera.pan(0, camera.height / 10),
  down: () => camera.pan(0, -camera.height / 10),
  zoomIn: () => camera.zoom(1.5),
  zoomOut: () => camera.zoom(1 / 1.5),
  actualSize: () => camera.zoom(1 / camera.scale),
  fit: () => camera.fit(),
  open: () => $("#photo-file").click(),
  sample: () => sendFile("sample"),
  importMask: () => $("#mask-file").click(),
  importTrimap: () => $("#trimap-file").click(),
  export: () => $("#export").showModal(),
  help: () => $("#help").showModal(),
};

for (const button of $$("[data-command]")) button.onclick = commands[button.dataset.command];
listenToKeys((command) => (photo || command === "open") && commands[command](), hold);
listenToFiles(sendFile);
listenToExports(() => photo);
addEventListener("input", refresh);
$("#hardness").oninput = $("#hardness").onchange = ({ type, target }) =>
  adjust({ type: "hardness", hardness: +target.value }, type === "change");
$("#spread").onchange = ({ target }) => {
  change({ type: "spread", spread: target.checked });
  lastAdjustment = connection.number;
};
// A tool means something else in each mode, so none carries over.
for (const mode of $$('[name="mode"]')) mode.onchange = () => choose("tool", "inside");
$("#backdrop").oninput = () => choose("view", "colour");
$("#original").onpointerdown = () => hold("original", true);
$("#original").onpointerup = $("#original").onpointerleave = $("#original").onblur = () => hold("original", false);
$("#original").onkeydown = $("#original").onkeyup = ({ type, key }) => {
  if (key === " " || key === "Enter") hold("original", type === "keydown");
};
// The first click of a double click moves a slider. The reset joins that gesture, so that both undo as one.
function joinClicks({ detail }) {
  if (detail > 1) gesture = firstClicksGesture;
  else firstClicksGesture = gesture;
}
$("#filters").addEventListener("mousedown", (event) => event.target.type === "range" && joinClicks(event));
$("#filters").addEventListener("dblclick", (event) => event.target.type === "range" && joinClicks(event), { capture: true });
