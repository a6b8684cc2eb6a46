// Turns mouse, pen and touch into strokes, pans and zooms. One finger paints; two pan and zoom.

import { clamp, uniqueId } from "./dom.js";

const MAX_POINTS = 2000; // As in limits.py.
const [MIDDLE_BUTTON, RIGHT_BUTTON, PEN_ERASER] = [1, 2, 5];
/** A finger paints once it has moved this far, in CSS pixels, since a second finger may be about to land. */
const TOUCH_SLACK = 8;

export class Pointer {
  /** The stroke being painted. */
  stroke = null;
  #camera;
  #brush;
  #painted;
  #painter = null;
  #draggers = new Map();

  /**
   * `brush()` gives the layer, tool, colour and size to paint with, or null to pan.
   * `painted(stroke, done)` is called each time that a stroke grows, and when it ends.
   */
  constructor(surface, camera, brush, painted) {
    this.#camera = camera;
    this.#brush = brush;
    this.#painted = painted;
    surface.onpointerdown = (event) => {
      surface.setPointerCapture(event.pointerId);
      this.#down(event);
    };
    surface.onpointermove = (event) => this.#move(event);
    surface.onpointerup = surface.onpointercancel = (event) => this.#up(event);
    surface.oncontextmenu = (event) => event.preventDefault();
    surface.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  /** Ends the stroke being painted, if any. */
  lift() {
    const { stroke } = this;
    this.stroke = this.#painter = null;
    if (stroke) this.#painted(stroke, true);
  }

  #down(event) {
    const brush = this.#brush();
    const touch = event.pointerType === "touch";
    if (this.#painter && this.#painter.first.pointerType === "touch") {
      // A second finger starts a pinch, and a pen takes over from the hand that rests beside it.
      if (touch) this.#draggers.set(this.#painter.first.pointerId, this.#painter.place);
      this.lift();
    }
    if (this.#painter) return;
    if (!brush || event.button === MIDDLE_BUTTON || (touch && this.#draggers.size)) {
      this.#draggers.set(event.pointerId, this.#camera.locate(event));
      return;
    }
    const other = event.button === RIGHT_BUTTON || event.altKey;
    if (event.button === PEN_ERASER) brush.tool = "erase";
    else if (brush.tool === "click") brush.side = other ? "outside" : "inside";
    else if (other) brush.tool = brush.tool === "outside" ? "inside" : "outside";
    this.#painter = { first: event, brush, place: this.#camera.locate(event) };
    if (!touch) this.#paint([event]);
  }

  #move(event) {
    if (this.#draggers.has(event.pointerId)) return this.#drag(event);
    if (event.pointerId !== this.#painter?.first.pointerId) return;
    const { first } = this.#painter;
    this.#painter.place = this.#camera.locate(event);
    const steps = event.getCoalescedEvents?.() ?? [];
    if (this.stroke) this.#paint(steps.length ? steps : [event]);
    else if (Math.hypot(event.clientX - first.clientX, event.clientY - first.clientY) > TOUCH_SLACK) this.#paint([first, event]);
  }

  #up(event) {
    this.#draggers.delete(event.pointerId);
    if (event.pointerId !== this.#painter?.first.pointerId) return;
    if (!this.stroke && event.type === "pointerup") this.#paint([this.#painter.first]);
    this.lift();
  }

  #paint(events) {
    const { size, ...brush } = this.#painter.brush;
    if (brush.tool === "click") return this.#point(brush, events.at(-1));
    this.stroke ??= { id: uniqueId(), ...brush, points: [] };
    const count = this.stroke.points.length;
    for (const event of events) {
      const pressure = event.pointerType === "pen" ? 0.25 + 0.75 * event.pressure : 1;
      const radius = Math.max(0.75, (pressure * size * devicePixelRatio) / 2 / this.#camera.scale);
      const point = [...this.#camera.toPhoto(this.#camera.locate(event)), radius].map((value) => +value.toFixed(2));
      const last = this.stroke.points.at(-1);
      if (last && Math.hypot(point[0] - last[0], point[1] - last[1]) * this.#camera.scale < 1) continue;
      if (this.stroke.points.length === MAX_POINTS) {
        this.#painted(this.stroke, true);
        this.stroke = { id: uniqueId(), ...brush, points: [last] };
      }
      this.stroke.points.push(point);
    }
    if (this.stroke.points.length !== count) this.#painted(this.stroke, false);
  }

  /** A click, which becomes a box once it is dragged. */
  #point(brush, event) {
    const { first } = this.#painter;
    const dragged = brush.side === "inside" && Math.hypot(event.clientX - first.clientX, event.clientY - first.clientY) > TOUCH_SLACK;
    const points = (dragged ? [first, event] : [first]).map((each) => this.#camera.toPhoto(this.#camera.locate(each)));
    this.stroke = { id: uniqueId(), ...brush, points };
    this.#painted(this.stroke, false);
  }

  #drag(event) {
    const before = spread([...this.#draggers.values()]);
    this.#draggers.set(event.pointerId, this.#camera.locate(event));
    const after = spread([...this.#draggers.values()]);
    if (before.distance && after.distance) this.#camera.zoom(after.distance / before.distance, before.centre);
    this.#camera.pan(after.centre[0] - before.centre[0], after.centre[1] - before.centre[1]);
  }

  #wheel(event) {
    event.preventDefault();
    const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : event.deltaY * 30;
    // A pinch on a trackpad arrives as small steps of the wheel with Ctrl held.
    const step = clamp(pixels * (event.ctrlKey ? 0.01 : 0.002), -0.4, 0.4);
    this.#camera.zoom(Math.exp(-step), this.#camera.locate(event));
  }
}

function spread([[x0, y0], [x1, y1] = [x0, y0]]) {
  return { centre: [(x0 + x1) / 2, (y0 + y1) / 2], distance: Math.hypot(x1 - x0, y1 - y0) };
}
