// What a person does on the page: each request carries their name, and a failure is shown.

import { act } from "../requests.js";
import { byId, setText } from "./dom.js";

const FAILURE_SHOWN_MS = 10_000;
let failureTimer;

/**
 * Resolves to whether the service took the request; `notDone` says what it means if not.
 * The page changes only when the service says so, so a lost request never looks like success.
 */
export async function tryTo(op, fields, notDone) {
  const failure = byId("failure");
  clearTimeout(failureTimer);
  failure.hidden = true;
  try {
    await act(op, { ...fields, by: byId("who").value.trim() || "the ward page" });
    return true;
  } catch (error) {
    setText(failure, `${notDone}: ${error.message}`);
    failure.hidden = false;
    failureTimer = setTimeout(() => (failure.hidden = true), FAILURE_SHOWN_MS);
    return false;
  }
}

/** The name lasts as long as the tab, so that it is not left behind for the next shift. */
export function rememberName() {
  const who = byId("who");
  try {
    who.value = sessionStorage.getItem("who") ?? "";
    who.addEventListener("input", () => sessionStorage.setItem("who", who.value));
  } catch {
    // The browser allows this page no storage.
  }
}

/** Standby and new patient. Each takes a second click, and neither covers an alarm meanwhile. */
export class BedActions {
  #panel = byId("bed-actions");
  #bed = null;

  constructor() {
    this.#panel.addEventListener("click", ({ target, detail }) => {
      // The second half of a double click would land on the button that confirms.
      if (detail > 1) return;
      if (target.dataset.go) this.#showStep(target.dataset.go);
      if (target.dataset.do) this.#perform(target.dataset.do);
    });
  }

  /** `bed` is null while no bed is shown. */
  show(bed) {
    if ((bed?.name ?? null) !== this.#bed) this.#showStep("choose");
    this.#bed = bed?.name ?? null;
    this.#panel.hidden = !bed || bed.state === "unknown";
    this.#panel.querySelector("[data-do=resume]").hidden = !bed?.standby;
  }

  #showStep(name) {
    for (const step of this.#panel.children) step.hidden = step.dataset.step !== name;
    if (name === "standby") byId("standby-minutes").select();
  }

  async #perform(what) {
    const bed = this.#bed;
    // Empty or 0 is no time at all, which the service refuses, rather than a request to resume.
    const minutes = byId("standby-minutes").valueAsNumber || null;
    const [op, fields, notDone] = {
      standby: ["standby", { bed, minutes }, `${bed} is not on standby`],
      resume: ["standby", { bed, minutes: 0 }, `${bed} is still on standby`],
      patient: ["new_patient", { bed }, `${bed} has not started afresh`],
    }[what];
    if (await tryTo(op, fields, notDone)) this.#showStep("choose");
  }
}
