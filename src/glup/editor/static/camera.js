// Which part of the photo is on the stage. A point of the photo is at (x, y) + scale × point, in device pixels.

import { clamp } from "./dom.js";

const MAX_SCALE = 32;
const MAX_FRAME_PIXELS = 6e6;
const MARGIN = { x: 24, y: 58 };

export class Camera {
  scale = 1;
  x = 0;
  y = 0;
  width = 1;
  height = 1;
  photo = { width: 1, height: 1 };
  #fitted = true;
  #stage;
  #moved;

  constructor(stage, moved) {
    this.#stage = stage;
    this.#moved = moved;
    new ResizeObserver(() => (this.#fitted ? this.fit() : this.#resize())).observe(stage);
  }

  /** A pointer event's place on the stage. */
  locate({ clientX, clientY }) {
    const { left, top } = this.#stage.getBoundingClientRect();
    return [(clientX - left) * devicePixelRatio, (clientY - top) * devicePixelRatio];
  }

  toPhoto([x, y]) {
    return [(x - this.x) / this.scale, (y - this.y) / this.scale];
  }

  /** A box of the photo as a rectangle of whole pixels on the stage: x, y, width and height. */
  toStage([top, left, bottom, right]) {
    const [x, y] = [Math.round(this.x + left * this.scale), Math.round(this.y + top * this.scale)];
    return [x, y, Math.round(this.x + right * this.scale) - x, Math.round(this.y + bottom * this.scale) - y];
  }

  /** The visible box of the photo, and the size at which to draw it: never more pixels than it has. */
  viewport() {
    const [left, top] = this.toPhoto([0, 0]);
    const [right, bottom] = this.toPhoto([this.width, this.height]);
    const span = (from, to, length) => [clamp(Math.floor(from), 0, length - 1), clamp(Math.ceil(to), 1, length)];
    const [rows, columns] = [span(top, bottom, this.photo.height), span(left, right, this.photo.width)];
    const box = [rows[0], columns[0], rows[1], columns[1]];
    const [, , width, height] = this.toStage(box);
    const shrink = Math.min(1, Math.sqrt(MAX_FRAME_PIXELS / (width * height)));
    const side = (length, [from, to]) => clamp(Math.round(length * shrink), 1, to - from);
    return { box, size: [side(height, rows), side(width, columns)] };
  }

  fit() {
    this.#measure();
    this.#place(this.#fittingScale(), 0, 0);
    this.#fitted = true;
  }

  zoom(factor, [x, y] = [this.width / 2, this.height / 2]) {
    const scale = clamp(this.scale * factor, Math.min(1, this.#fittingScale()), MAX_SCALE);
    this.#place(scale, x - ((x - this.x) * scale) / this.scale, y - ((y - this.y) * scale) / this.scale);
  }

  pan(dx, dy) {
    this.#place(this.scale, this.x + dx, this.y + dy);
  }

  #measure() {
    this.width = Math.max(1, Math.round(this.#stage.clientWidth * devicePixelRatio));
    this.height = Math.max(1, Math.round(this.#stage.clientHeight * devicePixelRatio));
  }

  #resize() {
    this.#measure();
    this.pan(0, 0);
  }

  #fittingScale() {
    const room = (length, margin) => Math.max(length - 2 * margin * devicePixelRatio, length / 2);
    const { width, height } = this.photo;
    return Math.min(room(this.width, MARGIN.x) / width, room(this.height, MARGIN.y) / height, MAX_SCALE);
  }

  /** A photo that fits is centred, and the edge of a larger one can be pulled as far as the middle of the stage. */
  #place(scale, x, y) {
    const fits = scale <= this.#fittingScale() * 1.001;
    const hold = (offset, length, room) => (fits ? (room - length) / 2 : clamp(offset, room / 2 - length, room / 2));
    this.scale = scale;
    this.x = hold(x, this.photo.width * scale, this.width);
    this.y = hold(y, this.photo.height * scale, this.height);
    this.#fitted = false;
    this.#moved();
  }
}
