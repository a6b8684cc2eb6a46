// Strokes that the server has not saved yet. They wait in the browser's storage, and so outlive the page.

import { notify } from "./notices.js";

export class Outbox {
  /** Those that the server has not answered for. */
  strokes;
  /** Those that it has, but couldn't save. */
  #unsaved = [];
  #key;

  constructor(photoId) {
    this.#key = `glup-unsaved-v1-${photoId}`;
    try {
      this.strokes = JSON.parse(localStorage.getItem(this.#key)) ?? [];
    } catch {
      this.strokes = [];
    }
  }

  add(stroke) {
    this.strokes.push(stroke);
    this.#store();
  }

  /** Takes the server's word on the id of a stroke that it has saved, and on all the strokes that it couldn't. */
  answered(saved, unsaved) {
    this.strokes = this.strokes.filter(({ id }) => id !== saved && !unsaved.some((stroke) => stroke.id === id));
    this.#unsaved = unsaved;
    this.#store();
  }

  /** All that a new connection must send, as the server may have been restarted. */
  takeUp() {
    this.strokes.unshift(...this.#unsaved.splice(0));
    return this.strokes;
  }

  #store() {
    const strokes = [...this.#unsaved, ...this.strokes];
    try {
      if (strokes.length) localStorage.setItem(this.#key, JSON.stringify(strokes));
      else localStorage.removeItem(this.#key);
    } catch {
      if (strokes.length > 3) notify("storage", "This browser can't store the unsent strokes; keep this tab open until they are sent.");
    }
  }
}
