// Updating the document in place. Text is only ever set as text.

import { isUnacknowledged } from "../situation.js";
import { stateWord } from "../wording.js";

export const byId = (id) => document.getElementById(id);

export const bedLink = (name) => `#${new URLSearchParams({ bed: name })}`;

/** The review of a bed, at the alarm or mark `id` or else at the end of a patient's record. */
export const reviewLink = (name, id = "", patient = null) =>
  `#${new URLSearchParams({ bed: name, review: id, ...(patient && { patient }) })}`;

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setAttribute(element, name, value) {
  if (value === null) element.removeAttribute(name);
  else if (element.getAttribute(name) !== value) element.setAttribute(name, value);
}

/** A link that leads nowhere is hidden. */
export function setLink(element, address) {
  element.hidden = address === null;
  setAttribute(element, "href", address);
}

/** One child for each item. Children are kept, so that focus and clicks survive an update. */
export function setChildren(parent, template, items, keyOf, update) {
  const keys = new Set(items.map(keyOf));
  const kept = new Map();
  for (const child of [...parent.children]) {
    if (keys.has(child.dataset.key)) kept.set(child.dataset.key, child);
    else child.remove();
  }
  items.forEach((item, index) => {
    const child = kept.get(keyOf(item)) ?? byId(template).content.firstElementChild.cloneNode(true);
    setAttribute(child, "data-key", keyOf(item));
    update(child, item);
    if (parent.children[index] !== child)
      parent.insertBefore(child, parent.children[index] ?? null);
  });
}

/** A bed's state as colour, shape, word and timer, and whether its patient is simulated. */
export function setState(element, bed) {
  setAttribute(element, "data-state", bed.state);
  setAttribute(element.querySelector("use"), "href", `#shape-${bed.state}`);
  setText(element.querySelector(".state strong"), stateWord(bed.state));
  setText(element.querySelector(".timer"), bed.timer ?? "");
  setText(element.querySelector(".simulated"), bed.simulated ? "Simulated" : "");
  element.classList.toggle("unacknowledged", bed.alarms.some(isUnacknowledged));
}

/** A tile or a chip. */
export function setBedLink(element, bed) {
  setState(element, bed);
  setAttribute(element, "href", bedLink(bed.name));
  setAttribute(element, "title", bed.name);
  setText(element.querySelector(".name"), bed.name);
}
