// The WebSocket to the server, which is opened again whenever it is lost. messages.py describes what travels on it.

import { notify, withdraw } from "./notices.js";

const PHOTO_CHANGED = 4000;
const TAKEN_OVER = 4001;
const RETRY_MS = 1000;
const LOST = "The connection to glup edit is lost; is it still running? Your strokes are kept, and sent when it is back.";

export class Connection {
  /** The number of the last change sent. A frame names the last one that it shows. */
  number = 0;
  #socket;
  #handlers;
  #started = false;
  #warned = false;

  /** `handlers` has a function for each type of message, and `lost`. */
  constructor(handlers) {
    this.#handlers = handlers;
    this.#open();
  }

  get isOpen() {
    return this.#started && this.#socket.readyState === WebSocket.OPEN;
  }

  /** Nothing is sent on a new socket before this, as the server may now have another photo. */
  start() {
    this.#started = true;
    this.#warned = false;
  }

  send(message) {
    if (this.isOpen) this.#socket.send(JSON.stringify({ ...message, number: ++this.number }));
  }

  #open() {
    const socket = (this.#socket = new WebSocket(new URL("socket", location.href.replace(/^http/, "ws"))));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => withdraw("connection");
    socket.onclose = (event) => this.#closed(event.code);
    socket.onmessage = async ({ data }) => {
      if (typeof data === "string") {
        const message = JSON.parse(data);
        this.#handlers[message.type](message);
        return;
      }
      try {
        const frame = await decodeFrame(data);
        if (socket === this.#socket) this.#handlers.frame(frame);
      } finally {
        // The server draws the next frame only now, so frames never queue.
        if (socket.readyState === WebSocket.OPEN) socket.send('{"type":"shown"}');
      }
    };
  }

  async #closed(code) {
    this.#started = false;
    if (code === PHOTO_CHANGED) return this.#open();
    this.#handlers.lost();
    if (code === TAKEN_OVER) {
      notify("connection", "The editor is open in another tab.", { label: "Edit here", action: () => this.#open() });
      return;
    }
    const answer = await fetch("icon.svg", { cache: "no-store" }).catch(() => null);
    if (answer?.status === 403) {
      notify("connection", "glup edit has been restarted. Open the new address that it printed: your strokes are kept.");
      return;
    }
    if (!this.#warned) notify("connection", LOST);
    this.#warned = true;
    setTimeout(() => this.#open(), RETRY_MS);
  }
}

async function decodeFrame(buffer) {
  const start = 4 + new DataView(buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, start - 4)));
  const jpeg = new Uint8Array(buffer, start, header.jpeg);
  return {
    ...header,
    colours: jpeg.length ? await createImageBitmap(new Blob([jpeg], { type: "image/jpeg" })) : null,
    matte: new Uint8Array(buffer, start + header.jpeg),
  };
}
