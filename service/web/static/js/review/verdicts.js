// The list of alarms and marks, the verdict on the chosen one, and the marking of a missed seizure.

import { clipAddress, fetchRecord } from "../requests.js";
import { isUnacknowledged } from "../situation.js";
import { showFailure, tryTo } from "../views/actions.js";
import { byId, setAttribute, setChildren, setLink, setText } from "../views/dom.js";
import { caseTitle, clockTime, day, duration, moment, VERDICTS } from "../wording.js";

export class Verdicts {
  #panel = byId("case");
  #note = byId("case-note");
  #chosen = null;
  #drawn = [];
  // A note that was begun for one alarm must never be saved with another.
  #drafts = new Map();

  constructor(choose) {
    byId("cases").addEventListener("click", ({ target }) =>
      choose(target.closest("li")?.dataset.key),
    );
    this.#panel.addEventListener("click", ({ target, detail }) => {
      if (target.dataset.verdict && detail < 2) this.give(target.dataset.verdict);
    });
    byId("case-ack").addEventListener("click", () =>
      tryTo("ack", { id: this.#chosen.id }, "The alarm is not acknowledged"),
    );
    this.#note.addEventListener("input", () => this.#drafts.set(this.#chosen.id, this.#note.value));
    this.#note.addEventListener("keydown", ({ key, isComposing }) => {
      if (key !== "Enter" || isComposing) return;
      this.#note.blur();
      if (this.#chosen.verdict && this.#note.value.trim()) this.give(this.#chosen.verdict);
    });
  }

  async give(verdict) {
    const item = this.#chosen;
    if (!item) return;
    const note = this.#drafts.get(item.id);
    if (!(await tryTo("verdict", { id: item.id, verdict, note }, "The verdict is not saved")))
      return;
    if (this.#drafts.get(item.id) !== note) return;
    this.#drafts.delete(item.id);
    if (this.#chosen?.id === item.id) this.#note.value = "";
  }

  /** `active` are the service's active alarms. */
  show(reader, active, isMarking) {
    const chosen = isMarking ? null : reader.chosen;
    if (chosen?.id !== this.#chosen?.id) this.#note.value = this.#drafts.get(chosen?.id) ?? "";
    this.#chosen = chosen;
    this.#panel.hidden = !chosen;
    byId("case-ack").hidden = !active.some(
      (alarm) => alarm.id === chosen?.id && isUnacknowledged(alarm),
    );
    if (this.#drawn[0] === reader.cases && this.#drawn[1] === chosen) return;
    const hasMoved = this.#drawn[1]?.id !== chosen?.id;
    this.#drawn = [reader.cases, chosen];
    showList(reader, chosen);
    if (chosen) this.#showChosen(chosen);
    if (hasMoved) revealChosen();
  }

  #showChosen(item) {
    const part = (selector) => this.#panel.querySelector(selector);
    setAttribute(this.#panel, "data-kind", item.kind);
    setText(part(".title"), caseTitle(item));
    setText(
      part("time"),
      [moment(1000 * item.time), lengthInWords(item)].filter(Boolean).join(" · "),
    );
    setText(part(".message"), item.message);
    for (const button of this.#panel.querySelectorAll("[data-verdict]")) {
      setAttribute(button, "aria-pressed", String(button.dataset.verdict === item.verdict));
    }
    setLink(part(".clip"), item.clip ? clipAddress(item.id) : null);
    setChildren(
      part("ol"),
      "saying",
      item.said.toReversed(),
      (said) => String(said.number),
      (row, said) => {
        setText(row.querySelector("strong"), VERDICTS[said.verdict] ?? "Marked");
        setText(row.querySelector("span"), [moment(said.time), said.by].filter(Boolean).join(", "));
        setText(row.querySelector("p"), said.note ?? "");
      },
    );
  }
}

function lengthInWords({ duration_s: known, seen_s: seen }) {
  if (known) return duration(known);
  return seen ? `${duration(seen)} or more` : "";
}

function showList({ cases, hasMoreCases }, chosen) {
  // The first case of each day carries the date.
  const days = new Map(cases.toReversed().map((item) => [day(item.time), item]));
  const open = cases.filter((item) => item.needs_verdict).length;
  const remarks = [open && `${open} without a verdict`, hasMoreCases && `the last ${cases.length}`];
  setText(byId("cases-count"), remarks.filter(Boolean).join(" · "));
  setChildren(
    byId("cases"),
    "listed",
    cases,
    (item) => item.id,
    (row, item) => {
      setAttribute(row, "data-kind", item.kind);
      setAttribute(row, "data-verdict", item.verdict ?? (item.needs_verdict ? "due" : ""));
      setAttribute(row, "aria-current", item === chosen ? "true" : null);
      setAttribute(row, "data-day", days.get(day(item.time)) === item ? day(item.time) : null);
      setText(row.querySelector("time"), clockTime(item.time));
      setText(row.querySelector(".title"), caseTitle(item));
      setText(
        row.querySelector(".verdict"),
        VERDICTS[item.verdict] ?? (item.needs_verdict ? "No verdict" : ""),
      );
    },
  );
}

/** Scrolls the list alone: scrollIntoView would move the EEG as well. */
function revealChosen() {
  const list = byId("cases");
  const row = list.querySelector("[aria-current]");
  if (row) list.scrollTop = row.offsetTop - (list.clientHeight - row.offsetHeight) / 2;
}

/** A mark in the making: one click on the EEG gives its onset, and a later one its end. */
export class Marking {
  /** Null, or the `time` (null until it is clicked) and `seconds`. Replaced at each change. */
  draft = null;
  #length = byId("marking-seconds");
  #note = byId("marking-note");
  #isSaving = false;

  constructor(onChange) {
    this.#length.addEventListener("input", () => {
      this.draft = { ...this.draft, seconds: Math.max(0, this.#length.valueAsNumber || 0) };
      onChange();
    });
  }

  begin() {
    if (this.draft) return;
    this.draft = { time: null, seconds: 0 };
    this.#length.value = this.#note.value = "";
  }

  cancel() {
    this.draft = null;
  }

  place(time) {
    const onset = this.draft.time;
    if (onset === null || time <= onset) this.draft = { time, seconds: 0 };
    else this.draft = { time: onset, seconds: Math.round(10 * (time - onset)) / 10 };
    this.#length.value = this.draft.seconds || "";
  }

  /** Resolves to the mark's id, if it was saved. */
  async save(reader) {
    if (this.#isSaving || (this.draft?.time ?? null) === null) return null;
    this.#isSaving = true;
    const { time, seconds } = this.draft;
    const notDone = "The mark is not saved";
    const place = await fetchRecord("place", { ...reader.whose, time }).catch((error) =>
      showFailure(notDone, error),
    );
    const fields = { bed: reader.bed, ...place, duration_s: seconds, note: this.#note.value };
    const reply = place && (await tryTo("mark", fields, notDone));
    this.#isSaving = false;
    if (reply) this.cancel();
    return reply?.id;
  }

  show() {
    const { draft } = this;
    byId("marking").hidden = !draft;
    byId("paper").classList.toggle("marking", Boolean(draft));
    if (!draft) return;
    const isPlaced = draft.time !== null;
    const advice = isPlaced
      ? `Began at ${moment(1000 * draft.time)}. Click where it ended, on this page or a later one.`
      : "Click on the EEG where it began.";
    setText(byId("marking-advice"), advice);
    byId("marking-save").disabled = !isPlaced;
  }
}
