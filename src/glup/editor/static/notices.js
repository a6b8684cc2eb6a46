// Messages that stay over the picture until they are dismissed or withdrawn.

import { $, stamp } from "./dom.js";

const shown = new Map();

/** Shows `text` in place of the last notice on the same topic. */
export function notify(topic, text, { label = "Dismiss", action = () => {} } = {}) {
  if (shown.get(topic)?.firstChild.textContent === text) return;
  withdraw(topic);
  const notice = stamp("#notice");
  $("span", notice).textContent = text;
  $("button", notice).textContent = label;
  $("button", notice).onclick = () => {
    withdraw(topic);
    action();
  };
  shown.set(topic, notice);
  $("#notices").append(notice);
}

export function withdraw(topic) {
  shown.get(topic)?.remove();
  shown.delete(topic);
}
