// Strokes that the server has not saved yet. They wait in the browser's storage, and so outlive the page.

import { notify } from "./notices.js";

export class Outbox {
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
    this.#store([...this.strokes, stroke]);
  }

  remove(id) {
    this.#store(this.strokes.filter((stroke) => stroke.id !== id));
  }

  #store(strokes) {
    this.strokes = strokes;
    try {
      if (strokes.length) localStorage.setItem(this.#key, JSON.stringify(strokes));
      else localStorage.removeItem(this.#key);
    } catch {
      if (strokes.length > 3) notify("storage", "This browser can't store the unsent strokes; keep this tab open until they are sent.");
    }
  }
}
