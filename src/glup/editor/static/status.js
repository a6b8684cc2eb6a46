// The two lines over the picture: what the editor is doing, and what to do next.

import { $, chosen } from "./dom.js";

/** A wait shorter than this is not worth a flicker. */
const PATIENCE_MS = 200;

const HINTS = {
  cutout: {
    inside: "Paint a stroke over the subject that you want to keep.",
    outside: "Now paint over the background: press B, or drag with the right button.",
  },
  click: {
    first: "Click on the subject, or drag a box around it.",
    more: "Click on what is missing, and right-click on what is too much. The brushes mend the rest.",
  },
  recolour: {
    inside: "Pick a colour, and paint a stroke over what should take it.",
    outside: "Paint on where the colour fell short, and “Keep as it is” (B) where it went too far.",
  },
};

export class Status {
  state = { connected: false, lost: false, task: "", selecting: "", preparing: "", stepsLeft: 0, sent: 0, shown: 0 };
  #late = false;
  #timer = null;

  set(changes) {
    const { state } = this;
    Object.assign(state, changes);
    // Only a wait without any frame is late: while the brush moves, the picture is always a little behind.
    if (state.shown >= state.sent || "shown" in changes) {
      clearTimeout(this.#timer);
      this.#timer = null;
      this.#late = false;
    }
    if (state.shown < state.sent) {
      this.#timer ??= setTimeout(() => {
        this.#late = true;
        this.set({});
      }, PATIENCE_MS);
    }
    const work = state.lost ? "" : this.#work();
    const text = work || (state.lost ? "Not connected" : "Up to date");
    if ($("#status span").textContent !== text) $("#status span").textContent = text;
    const flags = { busy: Boolean(work), problem: state.lost, settled: !work && state.shown >= state.sent };
    for (const [name, value] of Object.entries(flags)) {
      if ($("#status").dataset[name] !== String(value)) $("#status").dataset[name] = value;
    }
  }

  #work() {
    const { connected, task, selecting, preparing, stepsLeft } = this.state;
    if (!connected) return "Connecting";
    if (task || selecting || preparing) return task || selecting || preparing;
    if (this.#late) return "Updating";
    return stepsLeft ? `Refining, ${stepsLeft} ${stepsLeft > 1 ? "steps" : "step"} left` : "";
  }
}

/** `lacks` names the kind of stroke that each layer is still without. */
export function showHint(mode, lacks, { filters, strokes }) {
  const own = strokes.filter(({ layer }) => layer === mode);
  let hint = HINTS[mode]?.[lacks[mode]];
  if (mode === "filters" && !Object.keys(filters).length) hint = "Switch a filter on, or move one of its sliders.";
  if (own.length === 1 && own[0].tool === "mask") hint = "This is the mask’s cut-out. Paint Subject (F) or Background (B) on whatever it got wrong.";
  if (mode === "cutout" && !own.length && !$("#click-tool").hidden) hint = "Paint a stroke over the subject, or press C to select it with a click.";
  if (chosen("tool") === "click") hint = HINTS.click[own.some(({ tool }) => tool === "click") ? "more" : "first"];
  $("#hint").hidden = !hint;
  if (hint) $("#hint").textContent = hint;
}
