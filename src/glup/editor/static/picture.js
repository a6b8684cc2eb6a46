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

/** One box of the photo: its colours, the foreground's where those are known, and its matte. */
class Sheet {
  box = null;
  colours = null;
  foreground = null;
  matte = null;
  #size = null;
  #pixels = new ImageData(1, 1);
  #veil = document.createElement("canvas");
  #veiledFor = null;

  /** A frame without colours keeps the last ones. With `cleanEdges`, they are the foreground's alone. */
  take({ box, size, colours, matte, cleanEdges }) {
    if (colours && !cleanEdges) this.colours = colours;
    Object.assign(this, { box, matte, foreground: colours ?? this.colours });
    this.#size = size;
    this.#veiledFor = null;
  }

  /** Covering the background takes half the passes of cutting the subject out, which tells where there is no GPU. */
  veil(view, backdrop) {
    if (this.#veiledFor === view + backdrop) return this.#veil;
    const [height, width] = this.#size;
    if (this.#pixels.width !== width || this.#pixels.height !== height) this.#pixels = new ImageData(width, height);
    const [pixels, table, { matte }] = [new Uint32Array(this.#pixels.data.buffer), veilPixels(view, backdrop), this];
    for (let i = 0; i < matte.length; i++) pixels[i] = table[matte[i]];
    setSize(this.#veil, width, height);
    this.#veil.getContext("2d").putImageData(this.#pixels, 0, 0);
    this.#veiledFor = view + backdrop;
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

  constructor(canvas, camera) {
    this.#canvas = canvas;
    this.#camera = camera;
  }

  reset() {
    this.#overview = new Sheet();
    this.#detail = new Sheet();
  }

  take(frame) {
    (frame.overview ? this.#overview : this.#detail).take(frame);
  }

  /** `view` is "photo", "ghost", "checker", "colour" or "matte". */
  draw(view, backdrop) {
    setSize(this.#canvas, this.#camera.width, this.#camera.height);
    const context = this.#canvas.getContext("2d");
    context.clearRect(0, 0, this.#canvas.width, this.#canvas.height);
    context.imageSmoothingEnabled = this.#camera.scale < 3;
    const [top, left, bottom, right] = this.#camera.viewport().box;
    const covers = ({ box }) => box && box[0] <= top && box[1] <= left && box[2] >= bottom && box[3] >= right;
    for (const sheet of covers(this.#detail) ? [this.#detail] : [this.#overview, this.#detail]) {
      if (sheet.colours) this.#drawSheet(context, sheet, sheet.matte ? view : "photo", backdrop);
    }
  }

  #drawSheet(context, sheet, view, backdrop) {
    const rectangle = this.#camera.toStage(sheet.box);
    const plain = view === "photo" || view === "ghost";
    if (view !== "matte") context.drawImage(plain ? sheet.colours : sheet.foreground, ...rectangle);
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
