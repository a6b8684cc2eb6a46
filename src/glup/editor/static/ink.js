// Draws the strokes themselves over the picture, so that they follow the pointer without waiting for the server.

import { setSize } from "./dom.js";

const theme = getComputedStyle(document.documentElement);

export function inkColour({ layer, tool, colour }) {
  if (tool === "erase") return "#ffffff";
  if (layer === "recolour") return tool === "inside" ? colour : theme.getPropertyValue("--keep");
  return theme.getPropertyValue(tool === "inside" ? "--subject" : "--background");
}

export const isLine = ({ tool }) => ["inside", "outside", "erase"].includes(tool);

export class Ink {
  #canvas;
  #camera;
  #changed;
  #stencils = new WeakMap();
  #drawn = { place: "", strokes: [], lastPoints: 0 };

  /** `changed` is called when there is more to draw, as an imported trimap takes a while to decode. */
  constructor(canvas, camera, changed) {
    this.#canvas = canvas;
    this.#camera = camera;
    this.#changed = changed;
  }

  /** Draws only what is new, where the strokes carry on from those that it drew last. */
  draw(strokes) {
    const { scale, x, y, width, height, photo } = this.#camera;
    const place = [scale, x, y, width, height].join();
    const before = this.#drawn;
    const carriesOn = place === before.place && before.strokes.every((stroke, i) => stroke.id === strokes[i]?.id);
    const done = carriesOn ? before.strokes.length : 0;
    setSize(this.#canvas, width, height);
    const context = this.#canvas.getContext("2d");
    if (!carriesOn) context.clearRect(0, 0, width, height);
    context.save();
    context.setTransform(scale, 0, 0, scale, x, y);
    context.beginPath();
    context.rect(0, 0, photo.width, photo.height);
    context.clip();
    if (done && isLine(strokes[done - 1])) drawLine(context, strokes[done - 1], before.lastPoints);
    for (const stroke of strokes.slice(done)) {
      if (stroke.tool === "stencil") this.#drawStencil(context, stroke);
      else if (stroke.tool === "click") drawClick(context, stroke);
      else drawLine(context, stroke, 0);
    }
    context.restore();
    this.#drawn = { place, strokes, lastPoints: strokes.at(-1)?.points?.length };
  }

  #drawStencil(context, stencil) {
    if (!this.#stencils.has(stencil)) {
      this.#stencils.set(stencil, null);
      tint(stencil).then((image) => {
        this.#stencils.set(stencil, image);
        this.#drawn.place = "";
        this.#changed();
      });
    }
    const image = this.#stencils.get(stencil);
    context.globalCompositeOperation = "source-over";
    if (image) context.drawImage(image, 0, 0);
  }
}

function drawLine(context, stroke, start) {
  context.globalCompositeOperation = stroke.tool === "erase" ? "destination-out" : "source-over";
  context.strokeStyle = stroke.layer === "recolour" && stroke.tool === "outside" ? stripes(context) : inkColour(stroke);
  context.lineCap = "round";
  for (let i = start; i < stroke.points.length; i++) {
    const [[fromX, fromY], [x, y, radius]] = [stroke.points[Math.max(i - 1, 0)], stroke.points[i]];
    context.lineWidth = 2 * radius;
    context.beginPath();
    context.moveTo(fromX, fromY);
    context.lineTo(x + 0.01, y); // A line of no length would not be drawn.
    context.stroke();
  }
}

/** A dot or a box, at one size on the screen. */
function drawClick(context, { layer, side, points: [[x, y], corner] }) {
  const unit = devicePixelRatio / context.getTransform().a;
  context.globalCompositeOperation = "source-over";
  context.fillStyle = inkColour({ layer, tool: side });
  context.strokeStyle = corner ? context.fillStyle : "#ffffff";
  context.lineWidth = 2 * unit;
  context.beginPath();
  if (corner) context.rect(x, y, corner[0] - x, corner[1] - y);
  else context.arc(x, y, 7 * unit, 0, 2 * Math.PI);
  if (!corner) context.fill();
  context.stroke();
}

/** Light and dark in turn, at one size on the screen, so that a stroke that keeps a colour shows on any. */
function stripes(context) {
  const tile = new OffscreenCanvas(1, 2).getContext("2d");
  tile.fillStyle = theme.getPropertyValue("--keep");
  tile.fillRect(0, 0, 1, 1);
  tile.fillStyle = "#000000";
  tile.fillRect(0, 1, 1, 1);
  const pattern = context.createPattern(tile.canvas, "repeat");
  pattern.setTransform(new DOMMatrix().rotate(-45).scale((4 * devicePixelRatio) / context.getTransform().a));
  return pattern;
}

/** A stencil's labels in the colours of the strokes that they stand for. */
async function tint({ png, layer }) {
  const bytes = Uint8Array.from(atob(png), (character) => character.charCodeAt(0));
  const labels = await createImageBitmap(new Blob([bytes]), { colorSpaceConversion: "none" });
  const context = new OffscreenCanvas(labels.width, labels.height).getContext("2d", { willReadFrequently: true });
  const pixelOf = (tool) => {
    context.fillStyle = inkColour({ layer, tool });
    context.fillRect(0, 0, 1, 1);
    return new Uint32Array(context.getImageData(0, 0, 1, 1).data.buffer)[0];
  };
  const palette = [0, pixelOf("outside"), pixelOf("inside")];
  context.drawImage(labels, 0, 0);
  const image = context.getImageData(0, 0, labels.width, labels.height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let i = 0; i < pixels.length; i++) pixels[i] = palette[image.data[4 * i]];
  return createImageBitmap(image);
}
