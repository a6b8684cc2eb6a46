export const $ = (selector, within = document) => within.querySelector(selector);
export const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];

/** A new copy of the element in a <template>. */
export const stamp = (template) => $(template).content.firstElementChild.cloneNode(true);

export const chosen = (group) => $(`[name="${group}"]:checked`).value;

export function choose(group, value) {
  $(`[name="${group}"][value="${value}"]`).click();
}

export const uniqueId = () => crypto.getRandomValues(new BigUint64Array(1))[0].toString(36);

/** A message of the server's with a capital, unless it starts with a file's name or with glup's. */
export const capitalised = (text) => text.replace(/^(?!glup )[a-z](?=[a-z']* )/, (letter) => letter.toUpperCase());

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Makes a function that runs `draw` before the next paint, once however often it is called. */
export function oncePerPaint(draw) {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      draw();
    });
  };
}

/** Gives a canvas a size, which clears it, unless it has that size already. */
export function setSize(canvas, width, height) {
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
}
