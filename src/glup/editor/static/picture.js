// Draws the server's frames on the stage, over the chosen backdrop.

import { setSize } from "./dom.js";

const CHECKER_SIZE = 10;
const DIM = "#14151f";

/** For each value of the matte, the RGBA pixel that a view lays over the photo. */
function veilPixels(view, backdrop) {
  const colour = (view === "ghost" ? DIM : backdrop).match(/\w\w/g).map((pair) => parseInt(pair, 16));
  const strength = view === "ghost" ? 0.77 : 1;
  const pixel = (_, value) => (view === "matte" ? [value, value, value, 255] : [...colour, (255 - value) * strength]);
  return new Uint32Array(new Uint8ClampedArray(Array.from({ length: 256 }, pixel).flat()).buffer);
}

const NOWHERE = [0, 0, 0, 0];
const isEmpty = ([top, , bottom]) => top === bottom;
const joined = (a, b) => (isEmpty(a) ? b : isEmpty(b) ? a : a.map((side, i) => (i < 2 ? Math.min : Math.max)(side, b[i])));

/** One box of the photo: its colours, the foreground's where those are known, and its matte. */
class Sheet {
  box = null;
  size = null;
  colours = document.createElement("canvas");
  foreground = null;
  matte = null;
  #pixels = new ImageData(1, 1);
  #veil = document.createElement("canvas");
  #veiledFor = null;
  #unveiled = NOWHERE;

  /** Returns the part that looks different now, or null for all. With `cleanEdges`, the colours are the foreground's. */
  take({ box, size, colours, coloursBox, matte, matteBox, cleanEdges }) {
    const [height, width] = size;
    const isPatch = `${box} ${size}` === `${this.box} ${this.size}` && !this.foreground && !matteBox === !this.matte;
    Object.assign(this, { box, size, foreground: cleanEdges ? colours : null });
    if (colours && !cleanEdges) {
      setSize(this.colours, width, height);
      this.colours.getContext("2d").drawImage(colours, coloursBox[1], coloursBox[0]);
      colours.close();
    }
    if (matteBox) this.#patchMatte(matte, matteBox);
    else this.matte = null;
    return isPatch ? joined(coloursBox, matteBox ?? NOWHERE) : null;
  }

  #patchMatte(patch, box) {
    const [[height, width], [top, left, bottom, right]] = [this.size, box];
    if (!this.matte || this.#pixels.width !== width || this.#pixels.height !== height) {
      this.matte = new Uint8Array(width * height);
      this.#pixels = new ImageData(width, height);
      this.#veiledFor = null;
    }
    for (let y = top, from = 0; y < bottom; y++) this.matte.set(patch.subarray(from, (from += right - left)), y * width + left);
    this.#unveiled = joined(this.#unveiled, box);
  }

  /** Covering the background takes half the passes of cutting the subject out, which tells where there is no GPU. */
  veil(view, backdrop) {
    const [height, width] = this.size;
    const [top, left, bottom, right] = this.#veiledFor === view + backdrop ? this.#unveiled : [0, 0, height, width];
    if (top === bottom) return this.#veil;
    const [pixels, table, { matte }] = [new Uint32Array(this.#pixels.data.buffer), veilPixels(view, backdrop), this];
    for (let y = top; y < bottom; y++) {
      for (let i = y * width + left, end = y * width + right; i < end; i++) pixels[i] = table[matte[i]];
    }
    setSize(this.#veil, width, height);
    this.#veil.getContext("2d").putImageData(this.#pixels, 0, 0, left, top, right - left, bottom - top);
    this.#veiledFor = view + backdrop;
    this.#unveiled = NOWHERE;
    return this.#veil;
  }
}

export class Picture {
  #canvas;
  #camera;
  // The overview shows the whole photo, and fills in wherever a pan or zoom has outrun the detail.
  #overview = new Sheet();
  #detail = new Sheet();
  #checker = checker();
  // What the canvas was last drawn for, and the part of the detail that has changed since.
  #drawn = null;
  #stale = NOWHERE;

  constructor(canvas, camera) {
    this.#canvas = canvas;
    this.#camera = camera;
  }

  reset() {
    this.#overview = new Sheet();
    this.#detail = new Sheet();
    this.#drawn = null;
  }

  take(frame) {
    const changed = (frame.overview ? this.#overview : this.#detail).take(frame);
    if (changed && !frame.overview) this.#stale = joined(this.#stale, changed);
    else this.#drawn = null;
  }

  /** `view` is "photo", "ghost", "checker", "colour" or "matte". */
  draw(view, backdrop) {
    const { scale, x, y, width, height } = this.#camera;
    const [drawn, stale] = [this.#drawn, this.#stale];
    this.#drawn = [scale, x, y, width, height, view, backdrop].join();
    this.#stale = NOWHERE;
    if (drawn === this.#drawn && isEmpty(stale)) return;
    setSize(this.#canvas, width, height);
    const context = this.#canvas.getContext("2d");
    context.save();
    if (drawn === this.#drawn) this.#clipTo(context, stale);
    context.clearRect(0, 0, width, height);
    context.imageSmoothingEnabled = scale < 3;
    const [top, left, bottom, right] = this.#camera.viewport().box;
    const covers = ({ box }) => box && box[0] <= top && box[1] <= left && box[2] >= bottom && box[3] >= right;
    for (const sheet of covers(this.#detail) ? [this.#detail] : [this.#overview, this.#detail]) {
      if (sheet.box) this.#drawSheet(context, sheet, sheet.matte ? view : "photo", backdrop);
    }
    context.restore();
  }

  /** To a box of the detail's pixels, and one more all round, which smoothing reaches. */
  #clipTo(context, [top, left, bottom, right]) {
    const [x, y, width, height] = this.#camera.toStage(this.#detail.box);
    const [down, across] = [height / this.#detail.size[0], width / this.#detail.size[1]];
    const [fromX, fromY] = [Math.floor(x + (left - 1) * across), Math.floor(y + (top - 1) * down)];
    context.beginPath();
    context.rect(fromX, fromY, Math.ceil(x + (right + 1) * across) - fromX, Math.ceil(y + (bottom + 1) * down) - fromY);
    context.clip();
  }

  #drawSheet(context, sheet, view, backdrop) {
    const rectangle = this.#camera.toStage(sheet.box);
    const plain = view === "photo" || view === "ghost";
    if (view !== "matte") context.drawImage((!plain && sheet.foreground) || sheet.colours, ...rectangle);
    if (view === "photo") return;
    if (view === "checker") context.globalCompositeOperation = "destination-out";
    context.drawImage(sheet.veil(view, backdrop), ...rectangle);
    if (view === "checker") {
      context.globalCompositeOperation = "destination-over";
      context.fillStyle = context.createPattern(this.#checker, "repeat");
      context.fillRect(...rectangle);
    }
    context.globalCompositeOperation = "source-over";
  }
}

function checker() {
  const size = Math.round(CHECKER_SIZE * devicePixelRatio);
  const canvas = document.createElement("canvas");
  setSize(canvas, 2 * size, 2 * size);
  const context = canvas.getContext("2d");
  context.fillStyle = "#8a8c92";
  context.fillRect(0, 0, 2 * size, 2 * size);
  context.fillStyle = "#6c6e74";
  context.fillRect(0, 0, size, size);
  context.fillRect(size, size, size, size);
  return canvas;
}
