// The reader's montage, sensitivity, time base and filters, which this browser remembers.

import { byId } from "../views/dom.js";

const WORDED = ["montage", "notch"];
const STORED_AS = "review-settings-1";
// A quiet EEG must look quiet, so Auto never enlarges beyond the customary gain.
const LEAST_FITTED_UV_PER_MM = 7;

export class Settings {
  /** Replaced at each change, so that a chart can tell by comparing. */
  values = {};
  #fittedGain = LEAST_FITTED_UV_PER_MM;
  #menus = [...byId("review").querySelectorAll("select[name]")];

  constructor(onChange) {
    const stored = recall();
    for (const menu of this.#menus) {
      if ([...menu.options].some(({ value }) => value === String(stored[menu.name]))) {
        menu.value = stored[menu.name];
      }
      menu.addEventListener("change", () => {
        this.#read();
        onChange();
      });
    }
    this.#read();
  }

  /** To the next (1) or previous (-1) choice. */
  step(name, direction) {
    const menu = this.#menu(name);
    menu.value = this.values[name];
    const option = menu.options[menu.selectedIndex + direction];
    if (Number(option?.value)) menu.value = option.value;
    this.#read();
  }

  /** Auto becomes the first gain on offer that makes traces no larger than `uvPerMm` would. */
  fitGain(uvPerMm) {
    const [auto, ...others] = this.#menu("uv_per_mm").options;
    const gains = others.map(({ value }) => Number(value));
    const least = Math.max(uvPerMm, LEAST_FITTED_UV_PER_MM);
    this.#fittedGain = gains.find((gain) => gain >= least) ?? gains.at(-1);
    auto.textContent = `Auto: ${this.#fittedGain} µV/mm`;
    this.#read();
  }

  nextMontage() {
    const menu = this.#menu("montage");
    const offered = [...menu.options].filter((option) => !option.disabled);
    menu.value = (offered.find((option) => option.index > menu.selectedIndex) ?? offered[0]).value;
    this.#read();
  }

  offerMontages(names) {
    for (const option of this.#menu("montage").options) {
      option.disabled = !names.includes(option.value);
    }
  }

  #menu(name) {
    return this.#menus.find((menu) => menu.name === name);
  }

  #read() {
    const parse = ({ name, value }) => [name, WORDED.includes(name) ? value : Number(value)];
    const chosen = Object.fromEntries(this.#menus.map(parse));
    this.values = { ...chosen, uv_per_mm: chosen.uv_per_mm || this.#fittedGain };
    try {
      localStorage.setItem(STORED_AS, JSON.stringify(chosen));
    } catch {
      // The browser allows this page no storage.
    }
  }
}

function recall() {
  try {
    return JSON.parse(localStorage.getItem(STORED_AS)) ?? {};
  } catch {
    return {};
  }
}
