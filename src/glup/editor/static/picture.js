// Draws the server's frames on the stage, over the chosen backdrop.

import { setSize } from "./dom.js";

const CHECKER_SIZE = 10;

/** One box of the photo: its colours, and its matte as the alpha of a white image. */
class Sheet {
  box = null;
  colours = null;
  hasMatte = false;
  matte = document.createElement("canvas");
  #foreground = null;
  #pixels = new ImageData(1, 1);
  #cutout = document.createElement("canvas");
  #cutoutIsStale = true;

  /** A frame without colours keeps the last ones. With `cleanEdges`, they are the foreground's alone. */
  take({ box, size: [height, width], colours, matte, cleanEdges }) {
    this.box = box;
    if (colours && !cleanEdges) this.colours = colours;
    this.#foreground = colours ?? this.colours;
    this.hasMatte = matte !== null;
    this.#cutoutIsStale = true;
    if (!matte) return;
    if (this.#pixels.width !== width || this.#pixels.height !== height) {
      this.#pixels = new ImageData(width, height);
      this.#pixels.data.fill(255);
    }
    const { data } = this.#pixels;
    for (let i = 0; i < matte.length; i++) data[4 * i + 3] = matte[i];
    setSize(this.matte, width, height);
    this.matte.getContext("2d").putImageData(this.#pixels, 0, 0);
  }

  get cutout() {
    if (this.#cutoutIsStale) {
      setSize(this.#cutout, this.matte.width, this.matte.height);
      const context = this.#cutout.getContext("2d");
      context.globalCompositeOperation = "copy";
      context.drawImage(this.matte, 0, 0);
      context.globalCompositeOperation = "source-in";
      context.drawImage(this.#foreground, 0, 0);
      this.#cutoutIsStale = false;
    }
    return this.#cutout;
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
      if (sheet.colours) this.#drawSheet(context, sheet, sheet.hasMatte ? view : "photo", backdrop);
    }
  }

  #drawSheet(context, sheet, view, backdrop) {
    const rectangle = this.#camera.toStage(sheet.box);
    if (view === "photo" || view === "ghost") context.drawImage(sheet.colours, ...rectangle);
    if (view === "photo") return;
    const fills = { ghost: "#14151fc4", colour: backdrop, matte: "#000" };
    context.fillStyle = fills[view] ?? context.createPattern(this.#checker, "repeat");
    context.fillRect(...rectangle);
    context.drawImage(view === "matte" ? sheet.matte : sheet.cutout, ...rectangle);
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
