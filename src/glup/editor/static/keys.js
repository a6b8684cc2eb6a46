// Keyboard shortcuts, and the dialog that lists them.

import { $ } from "./dom.js";

/** What each does, its keys as listed, and the command that each key runs. */
const SHORTCUTS = [
  ["Cut out, Recolour, Filters", "1 2 3", { 1: "cutout", 2: "recolour", 3: "filters" }],
  ["Undo", "Ctrl+Z", { "mod+z": "undo" }],
  ["Subject, or new colour", "F", { f: "inside" }],
  ["Redo", "Ctrl+Shift+Z", { "mod+shift+z": "redo", "mod+y": "redo" }],
  ["Background, or keep", "B", { b: "outside" }],
  ["Zoom", "+ − Wheel", { "+": "zoomIn", "=": "zoomIn", "-": "zoomOut" }],
  ["Swap the two brushes", "X", { x: "swap" }],
  ["Fit to the window", "0", { 0: "fit" }],
  ["The other brush", "Alt Right-drag", {}],
  ["Actual pixels", "9", { 9: "actualSize" }],
  ["Eraser", "E", { e: "erase" }],
  ["Move the view", "Space H", { h: "pan" }],
  ["Click to select", "C", { c: "click" }],
  ["Step left, up, down, right", "← ↑ ↓ →", { arrowleft: "left", arrowup: "up", arrowdown: "down", arrowright: "right" }],
  ["Smaller, larger brush", "[ ]", { "[": "smaller", "]": "larger" }],
  ["Next view", "V", { v: "nextView" }],
  ["Show strokes", "S", { s: "toggleStrokes" }],
  ["See the original (hold)", "O", {}],
  ["Open a photo", "Ctrl+O", { "mod+o": "open" }],
  ["Export", "Ctrl+S", { "mod+s": "export" }],
];
const COMMANDS = Object.assign({ "?": "help" }, ...SHORTCUTS.map(([, , keys]) => keys));
const HELD = { " ": "pan", o: "original" };

/** `run(command)` is called for a shortcut, and `hold(what, isDown)` for a key that acts while it is held. */
export function listenToKeys(run, hold) {
  listShortcuts();
  // A control that has the focus only because the mouse was on it.
  let clicked = null;
  addEventListener("pointerup", () => setTimeout(() => (clicked = document.activeElement)));
  addEventListener("focusout", () => (clicked = null));
  addEventListener("keydown", (event) => {
    if ($("dialog[open]") || !event.key) return;
    // Some layouts type brackets with AltGr, which Windows reports as Ctrl and Alt.
    const modified = (event.ctrlKey && !event.altKey) || event.metaKey;
    const key = (modified ? `mod+${event.shiftKey ? "shift+" : ""}` : "") + event.key.toLowerCase();
    // A focused control gets its own keys, unless the mouse has since moved on from it to the picture.
    const controls = key === " " ? "button, .switch, [type=color]" : key.startsWith("arrow") && "[type=range], [type=radio]";
    if (controls && event.target.matches(controls) && !(event.target === clicked && $("#ink:hover"))) return;
    if (key in HELD) hold(HELD[key], true);
    else if (key in COMMANDS) run(COMMANDS[key]);
    else return;
    if (key === " " && event.target === clicked) clicked.blur();
    event.preventDefault();
  });
  addEventListener("keyup", (event) => {
    const held = HELD[event.key?.toLowerCase()];
    if (held) hold(held, false);
  });
  addEventListener("blur", () => Object.values(HELD).forEach((held) => hold(held, false)));
}

function listShortcuts() {
  const element = (tag, textContent = "") => Object.assign(document.createElement(tag), { textContent });
  const control = /Mac|iPad/.test(navigator.platform) ? "⌘" : "Ctrl+";
  for (const [action, keys] of SHORTCUTS) {
    const definition = element("dd");
    for (const key of keys.split(" ")) definition.append(element("kbd", key.replace("Ctrl+", control)), " ");
    $("#help dl").append(element("dt", action), definition);
  }
}
