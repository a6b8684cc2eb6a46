// The panel of filters: a switch for each, and a slider for each of its parameters.

import { $, stamp } from "./dom.js";

const TITLES = { unsharp: "Unsharp mask" };
const LABELS = { kappa: "Edge softness", sigma: "Contrast limit", floor: "Calm skies" };
const sentence = (name) => name[0].toUpperCase() + name.slice(1).replace(/[-_]/g, " ");

/** A slider's scale is bent so that the default is at its middle, however lopsided the range. */
class Slider {
  constructor(parameter, section) {
    Object.assign(this, parameter);
    const share = (this.default - this.low) / (this.high - this.low);
    this.bend = share > 0 && share < 0.5 ? Math.log(share) / Math.log(0.5) : 1;
    this.element = stamp("#slider");
    this.element.title = `${sentence(this.help)}. Double-click to reset.`;
    $("span", this.element).textContent = LABELS[this.name] ?? sentence(this.name);
    this.input = $("input", this.element);
    this.input.oninput = () => this.#show(this.low + (this.high - this.low) * this.input.value ** this.bend);
    this.input.ondblclick = () => {
      this.set(this.default);
      this.input.dispatchEvent(new Event("change", { bubbles: true }));
    };
    section.append(this.element);
    this.set(this.default);
  }

  set(value) {
    if (value !== this.value) this.input.value = ((value - this.low) / (this.high - this.low)) ** (1 / this.bend);
    this.#show(value);
  }

  #show(value) {
    this.value = Math.min(Math.max(this.whole ? Math.round(value) : +value.toPrecision(3), this.low), this.high);
    $("output", this.element).textContent = this.value;
    this.input.ariaValueText = String(this.value);
  }
}

export class FilterPanel {
  #filters;

  /** `changed(filters, done)` is called as a control moves, and when it is let go. */
  constructor(descriptions, changed) {
    $("#filters").replaceChildren();
    this.#filters = descriptions.map(({ name, summary, sliders }) => {
      const section = stamp("#filter");
      const toggle = $("input", section);
      section.dataset.filter = name;
      $("strong", section).textContent = TITLES[name] ?? sentence(name);
      $("p", section).textContent = summary.replace(/ \(.*\)/, "");
      $("p", section).title = summary;
      section.oninput = section.onchange = ({ type, target }) => {
        if (target !== toggle) toggle.checked = true;
        changed(this.#read(), type === "change");
      };
      $("#filters").append(section);
      return { name, toggle, sliders: sliders.map((parameter) => new Slider(parameter, section)) };
    });
  }

  /** `off` holds the settings of filters that were switched off. */
  show(filters, off) {
    for (const { name, toggle, sliders } of this.#filters) {
      toggle.checked = name in filters;
      for (const slider of sliders) slider.set((filters[name] ?? off[name])?.[slider.name] ?? slider.default);
    }
  }

  #read() {
    const values = (sliders) => Object.fromEntries(sliders.map(({ name, value }) => [name, value]));
    return Object.fromEntries(this.#filters.filter(({ toggle }) => toggle.checked).map(({ name, sliders }) => [name, values(sliders)]));
  }
}
