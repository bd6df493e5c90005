// What a person does on the page: each request carries their name, and a failure is shown.

import { act } from "../requests.js";
import { byId, reviewLink, setAttribute, setText } from "./dom.js";

const FAILURE_SHOWN_MS = 10_000;
let failureTimer;

/**
 * Resolves to the service's reply, or to null if it refused; `notDone` says what that means.
 * The page changes only when the service says so, so a lost request never looks like success.
 */
export async function tryTo(op, fields, notDone) {
  byId("failure").hidden = true;
  try {
    return await act(op, { ...fields, by: byId("who").value.trim() || "the ward page" });
  } catch (error) {
    showFailure(notDone, error);
    return null;
  }
}

export function showFailure(notDone, error) {
  const failure = byId("failure");
  setText(failure, `${notDone}: ${error.message}`);
  failure.hidden = false;
  clearTimeout(failureTimer);
  failureTimer = setTimeout(() => (failure.hidden = true), FAILURE_SHOWN_MS);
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

/** Mark, standby and new patient. Each takes a second click, and none covers an alarm meanwhile. */
export class BedActions {
  #panel = byId("bed-actions");
  #bed = null;
  #markBegunAt = 0;

  constructor() {
    this.#panel.addEventListener("keydown", ({ key, target, repeat, isComposing }) => {
      const isInMark = target.matches("[data-step=mark] input");
      if (key === "Enter" && isInMark && !repeat && !isComposing) this.#mark();
    });
    this.#panel.addEventListener("click", ({ target, detail }) => {
      // The second half of a double click would land on the button that confirms.
      if (detail > 1) return;
      if (target.dataset.go) this.#showStep(target.dataset.go);
      if (target.dataset.do === "mark") this.#mark();
      else if (target.dataset.do) this.#perform(target.dataset.do);
    });
  }

  /** `bed` is null while no bed is shown. */
  show(bed) {
    if ((bed?.name ?? null) !== this.#bed) this.#showStep("choose");
    this.#bed = bed?.name ?? null;
    this.#panel.hidden = !bed || bed.state === "unknown";
    this.#panel.querySelector("[data-do=resume]").hidden = !bed?.standby;
    if (bed) setAttribute(byId("to-review"), "href", reviewLink(bed.name));
  }

  #showStep(name) {
    for (const step of this.#panel.children) step.hidden = step.dataset.step !== name;
    if (name === "standby") byId("standby-minutes").select();
    if (name !== "mark") return;
    this.#markBegunAt = performance.now();
    byId("mark-ago").value = "0";
    byId("mark-note").value = "";
    byId("mark-ago").select();
  }

  /** "Ago" counts from the first click, so the time taken over the note does not move the mark. */
  async #mark() {
    const bed = this.#bed;
    const sinceS = (performance.now() - this.#markBegunAt) / 1000;
    const agoS = Math.max(0, byId("mark-ago").valueAsNumber || 0) + sinceS;
    const fields = { bed, ago_s: agoS, note: byId("mark-note").value };
    const reply = await tryTo("mark", fields, "The mark is not saved");
    if (!reply || bed !== this.#bed) return;
    setAttribute(byId("to-mark"), "href", reviewLink(bed, reply.id));
    this.#showStep("marked");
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
