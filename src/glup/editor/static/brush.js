// The brush's controls, and the ring that stands for it under the pointer.

import { $, $$, chosen } from "./dom.js";
import { inkColour } from "./ink.js";

const SWATCHES = {
  Red: "#d6455d",
  Orange: "#e58a3c",
  Yellow: "#e3c84a",
  Green: "#5aa65a",
  Teal: "#3aa6a0",
  Blue: "#4a7fd6",
  Violet: "#9366cf",
  Grey: "#8c8c8c",
};

export class Brush {
  /** Whether the key that pans is held. */
  panning = false;

  constructor() {
    for (const [name, colour] of Object.entries(SWATCHES)) {
      const swatch = Object.assign(document.createElement("button"), { title: name, ariaLabel: name, value: colour });
      swatch.style.setProperty("--swatch", colour);
      swatch.onclick = () => {
        $("#colour").value = colour;
        $("#colour").dispatchEvent(new Event("input", { bubbles: true }));
      };
      $("#swatches").append(swatch);
    }
    $("#colour").oninput = () => ($('[name="tool"][value="inside"]').checked = true);
    $("#ink").addEventListener("pointermove", ({ offsetX, offsetY, pointerType }) => {
      $("#cursor").hidden = pointerType === "touch";
      $("#cursor").style.transform = `translate(${offsetX}px, ${offsetY}px)`;
    });
    $("#ink").onpointerleave = () => ($("#cursor").hidden = true);
  }

  /** What a stroke begun now would be painted with, or null where dragging pans. */
  read() {
    const [layer, tool] = [chosen("mode"), chosen("tool")];
    if (this.panning || tool === "pan" || layer === "filters") return null;
    return { layer, tool, size: +$("#size").value, ...(layer === "recolour" && { colour: $("#colour").value }) };
  }

  /** Multiplies the size by `factor`, and changes it by a pixel at least. */
  scale(factor) {
    $("#size").value = (factor > 1 ? Math.ceil : Math.floor)($("#size").value * factor);
    this.show();
  }

  show() {
    const brush = this.read();
    const colour = $("#colour").value;
    $("#stage").dataset.pointer = !brush ? "pan" : brush.tool === "click" ? "click" : "brush";
    $("#size-value").textContent = `${$("#size").value} px`;
    for (const tool of ["inside", "outside"]) {
      $(".tools").style.setProperty(`--${tool}`, inkColour({ layer: chosen("mode"), tool, colour }));
    }
    for (const swatch of $$("#swatches button")) swatch.ariaPressed = swatch.value === colour;
    if (!brush) return;
    Object.assign($("#cursor").style, { width: `${brush.size}px`, height: `${brush.size}px` });
    $("#cursor").style.setProperty("--ring", inkColour(brush));
  }
}
