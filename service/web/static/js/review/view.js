// The review of a bed's record: its controls, its keys, and the alarms that break in on it.

import { drawOverview, lengthOf, placeOf, pointAt } from "../charts/overview.js";
import { drawPaper, fittingGain, leastHeight, shareAt } from "../charts/paper.js";
import { Surface } from "../charts/surface.js";
import { isUnacknowledged } from "../situation.js";
import { showAlarms } from "../views/alarm_list.js";
import { bedLink, byId, reviewLink, setAttribute, setChildren, setText } from "../views/dom.js";
import { ago, clockTime, day, duration, moment } from "../wording.js";
import { Reader } from "./reader.js";
import { Settings } from "./settings.js";
import { Marking, Verdicts } from "./verdicts.js";

// A pointer that moves less than this has clicked.
const DRAG_PX = 5;
const MOST_BINS = 1440;
const KEYS = {
  ArrowLeft: "back",
  ArrowRight: "forward",
  PageUp: "back",
  PageDown: "forward",
  "Shift+ArrowLeft": "secondBack",
  "Shift+ArrowRight": "secondForward",
  Home: "first",
  End: "last",
  ArrowUp: "larger",
  ArrowDown: "smaller",
  "+": "shorter",
  "=": "shorter",
  "-": "longer",
  j: "next",
  k: "previous",
  g: "montage",
  s: "seizure",
  n: "notSeizure",
  u: "unsure",
  t: "note",
  m: "mark",
  Enter: "saveMark",
  Escape: "cancel",
  l: "live",
};
const NEVER_REPEATED = ["seizure", "notSeizure", "unsure", "saveMark"];

export class ReviewView {
  #reader = null;
  #address = null;
  #situation = null;
  #logged = 0;
  #knownAlarms = null;
  #isDue = false;
  #redraw = () => this.#drawSoon();
  #settings = new Settings(this.#redraw);
  #marking = new Marking(this.#redraw);
  #verdicts = new Verdicts((id) => this.#go(this.#reader.cases.find((item) => item.id === id)));
  #paper = new Surface(byId("paper"), drawPaper);
  #overview = new Surface(byId("overview"), drawOverview);

  #commands = {
    back: () => this.#move(-this.#reader.seconds),
    forward: () => this.#move(this.#reader.seconds),
    secondBack: () => this.#move(-1),
    secondForward: () => this.#move(1),
    first: () => this.#reader.moveTo(0),
    last: () => this.#reader.moveToEnd(),
    larger: () => this.#settings.step("uv_per_mm", -1),
    smaller: () => this.#settings.step("uv_per_mm", 1),
    shorter: () => this.#settings.step("seconds", -1),
    longer: () => this.#settings.step("seconds", 1),
    montage: () => this.#settings.nextMontage(),
    next: () => this.#go(this.#reader.neighbour(1)),
    previous: () => this.#go(this.#reader.neighbour(-1)),
    seizure: () => this.#verdicts.give("seizure"),
    notSeizure: () => this.#verdicts.give("not_seizure"),
    unsure: () => this.#verdicts.give("unsure"),
    note: () => byId(this.#marking.draft ? "marking-note" : "case-note").focus(),
    mark: () => this.#marking.begin(),
    saveMark: () => this.#saveMark(),
    cancel: () => this.#marking.cancel(),
    live: () => (location.hash = bedLink(this.#reader.bed)),
  };

  constructor() {
    addEventListener("keydown", (event) => this.#press(event));
    byId("review").addEventListener("click", ({ target, detail }) => {
      const command = target.closest("[data-command]")?.dataset.command;
      if (command) this.#run(command);
      // After a click the keys belong to the EEG again.
      if (detail) target.closest("button, summary")?.blur();
    });
    for (const menu of byId("review").querySelectorAll("select")) {
      let isClicked = false;
      menu.addEventListener("pointerdown", () => (isClicked = true));
      menu.addEventListener("blur", () => (isClicked = false));
      menu.addEventListener("change", () => isClicked && menu.blur());
    }
    byId("patient").addEventListener("change", ({ target }) => {
      location.hash = reviewLink(this.#reader.bed, "", target.value);
    });
    this.#followPointerOnPaper(byId("paper"));
    this.#followPointerOnTrends(byId("overview"));
  }

  /** `situation` is null while another view is open. `logged` changes whenever the journal does. */
  show(situation, address, logged) {
    byId("review").hidden = !situation;
    this.#situation = situation;
    this.#logged = logged;
    if (!situation) this.#reader = this.#address = this.#knownAlarms = null;
    else if (String(address) !== this.#address) this.#open(address);
    this.#showNewAlarms();
    this.#draw();
  }

  #open(address) {
    this.#address = String(address);
    const patient = Number(address.get("patient")) || null;
    const [bed, id] = [address.get("bed"), address.get("review")];
    this.#reader = new Reader(bed, patient, id, this.#settings, this.#redraw);
    this.#marking.cancel();
  }

  /** The page stays where it is, so that no key meant for one alarm lands on another. */
  #showNewAlarms() {
    const { alarms = [], beds = [], link } = this.#situation ?? {};
    if (link && link !== "connecting") this.#knownAlarms ??= new Set(alarms.map(({ id }) => id));
    const fresh = alarms.filter(
      (alarm) => isUnacknowledged(alarm) && !this.#knownAlarms.has(alarm.id),
    );
    byId("new-alarms").hidden = !fresh.length;
    showAlarms(
      byId("new-alarms"),
      fresh,
      beds.map(({ name }) => name),
    );
  }

  #press(event) {
    if (!this.#reader || event.ctrlKey || event.metaKey || event.altKey || event.isComposing)
      return;
    const { key, target } = event;
    const plain = key.length === 1 ? key.toLowerCase() : key;
    const command = (event.shiftKey && KEYS[`Shift+${key}`]) || KEYS[plain];
    if (target.matches("input, select")) {
      if (key === "Escape") target.blur();
      if (command !== "saveMark" || !target.closest("#marking")) return;
    }
    if (!command || (key === "Enter" && target.matches("a, button, summary"))) return;
    event.preventDefault();
    if (!event.repeat || !NEVER_REPEATED.includes(command)) this.#run(command);
  }

  #run(command) {
    this.#commands[command]();
    this.#draw();
  }

  #move(seconds) {
    this.#reader.moveTo(Math.round(this.#reader.start + seconds));
  }

  #go(item) {
    if (item) this.#reader.choose(item);
    this.#draw();
  }

  async #saveMark() {
    const reader = this.#reader;
    const id = await this.#marking.save(reader);
    if (id) reader.chosenId = id;
    if (id) document.activeElement.blur();
    this.#draw();
  }

  #followPointerOnPaper(canvas) {
    const secondsAt = (x) => shareAt(x, canvas.clientWidth) * this.#reader.seconds;
    let grip = null;
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button || this.#reader.start === null) return;
      canvas.setPointerCapture(event.pointerId);
      grip = { x: event.offsetX, start: this.#reader.start, isDrag: false };
    });
    canvas.addEventListener("pointermove", ({ offsetX }) => {
      if (!grip || !this.#reader) return;
      grip.isDrag ||= Math.abs(offsetX - grip.x) > DRAG_PX;
      if (grip.isDrag) this.#reader.moveTo(grip.start + secondsAt(grip.x) - secondsAt(offsetX));
      this.#drawSoon();
    });
    canvas.addEventListener("pointerup", ({ offsetX }) => {
      const isClick = grip && !grip.isDrag && secondsAt(offsetX) >= 0;
      if (isClick && this.#marking.draft) this.#marking.place(grip.start + secondsAt(offsetX));
      this.#draw();
    });
    canvas.addEventListener("lostpointercapture", () => (grip = null));
    const turn = (event) => {
      const { scrollHeight, clientHeight } = canvas.parentElement;
      const isSideways = Math.abs(event.deltaX) > Math.abs(event.deltaY);
      // With more channels than fit, the wheel scrolls through those.
      if (event.ctrlKey || (!isSideways && !event.shiftKey && scrollHeight > clientHeight)) return;
      event.preventDefault();
      const pixels = (isSideways ? event.deltaX : event.deltaY) * (event.deltaMode ? 33 : 1);
      this.#reader.moveTo(this.#reader.start + (pixels / 1000) * this.#reader.seconds);
      this.#drawSoon();
    };
    canvas.addEventListener("wheel", turn, { passive: false });
  }

  #followPointerOnTrends(canvas) {
    const follow = (event) => {
      const reader = this.#reader;
      if (!reader?.trends) return;
      const { time, item } = pointAt(
        reader.trends,
        reader.cases,
        event.offsetX,
        event.offsetY,
        canvas.clientWidth,
      );
      canvas.title = moment(1000 * (item?.time ?? time));
      if (event.buttons !== 1) return;
      if (item) reader.choose(item);
      else reader.moveTo(Math.round(time - reader.seconds / 2));
      reader.needsGain = true;
      this.#drawSoon();
    };
    canvas.addEventListener("pointerdown", follow);
    canvas.addEventListener("pointermove", follow);
  }

  #drawSoon() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      this.#draw();
    });
  }

  #draw() {
    const reader = this.#reader;
    if (!reader || document.hidden) return;
    byId("trends-panel").classList.toggle("folded", !this.#settings.values.trends_s);
    reader.update(this.#logged, Math.min(MOST_BINS, 100 * Math.ceil(innerWidth / 150)));
    this.#showBar(reader);
    this.#marking.show();
    this.#verdicts.show(reader, this.#situation.alarms, Boolean(this.#marking.draft));

    const error = reader.errorOf("eeg");
    const page = error || !reader.span ? null : reader.page;
    const paper = byId("paper");
    paper.style.minHeight = `${leastHeight(page)}px`;
    if (reader.needsGain && reader.hasPage && page?.pieces.length) {
      reader.needsGain = false;
      this.#settings.fitGain(fittingGain(page, paper.clientHeight));
    }
    const { values } = this.#settings;
    const notice = noticeOf(reader, error);
    this.#paper.show(
      page,
      reader.start,
      values,
      reader.cases,
      reader.chosen,
      this.#marking.draft,
      notice,
    );
    setAttribute(paper, "aria-busy", String(!reader.hasPage && !notice));
    this.#showRemarks(reader, page?.pieces.at(-1));
    this.#showTrends(reader);
  }

  #showBar(reader) {
    const { start, patient, patients, bed } = reader;
    setText(byId("review-when"), start === null ? "" : `${day(start)} ${clockTime(start)}`);
    const stamp = start === null ? null : new Date(1000 * start).toISOString();
    setAttribute(byId("review-when"), "datetime", stamp);
    setText(byId("review-ago"), start === null ? "" : ago(Date.now() / 1000 - start));
    setAttribute(byId("to-live"), "href", bedLink(bed));
    const menu = byId("patient");
    menu.hidden = patients.length < 2;
    menu.classList.toggle("earlier", patient !== patients.at(-1));
    setChildren(menu, "choice", patients, String, (option, number) => {
      setAttribute(option, "value", String(number));
      setText(option, number === patients.at(-1) ? "Present patient" : `Earlier patient ${number}`);
    });
    if (menu.value !== String(patient)) menu.value = patient;
    for (const [command, direction] of [
      ["previous", -1],
      ["next", 1],
    ]) {
      byId("review").querySelector(`[data-command=${command}]`).disabled =
        !reader.neighbour(direction);
    }
  }

  #showRemarks(reader, piece) {
    const { montage, high_hz: highHz } = this.#settings.values;
    if (piece) this.#settings.offerMontages(piece.montages);
    const isBeyond = piece && highHz >= piece.rate_hz / 2;
    const remarks = [
      reader.lostId && "That alarm is not in this patient's record.",
      reader.errorOf("cases") &&
        `The list of alarms may be out of date: ${reader.errorOf("cases")}`,
      piece &&
        reader.hasPage &&
        piece.montage !== montage &&
        `Shown as recorded: the labels allow no ${montage} montage.`,
      piece?.note,
      isBeyond && `The signal holds nothing above ${Math.round(piece.rate_hz / 2)} Hz.`,
    ];
    setText(byId("paper-remarks"), remarks.filter(Boolean).join(" "));
  }

  #showTrends(reader) {
    const error = reader.errorOf("trends");
    const trends = error ? null : reader.trends;
    const waiting = reader.span ? "Reading the trends" : "";
    this.#overview.show(
      trends,
      reader.cases,
      error ? `The trends cannot be read: ${error}` : waiting,
    );
    for (const state of ["watched", "blind", "standby"]) {
      setText(byId(`${state}-for`), trends ? duration(lengthOf(trends[state])) : "");
    }
    const place =
      trends && placeOf(trends, reader.start, reader.seconds, byId("overview").clientWidth);
    byId("here").hidden = !place;
    if (place)
      Object.assign(byId("here").style, { left: `${place.left}px`, width: `${place.width}px` });
  }
}

/** Why the paper is empty, if it is. */
function noticeOf(reader, error) {
  const { span, start, seconds, page, chosen } = reader;
  if (error) return `The EEG cannot be read: ${error}`;
  if (reader.errorOf("cases") && start === null)
    return `The record cannot be read: ${reader.errorOf("cases")}`;
  if (!reader.isOpen) return "Reading the record";
  const clip = chosen?.clip ? " The alarm has a clip to download." : "";
  if (!span) return `No EEG is recorded for this patient.${clip}`;
  if (!page) return "Reading the record";
  const isEmpty = !page.pieces.some((piece) => piece.stop > start && piece.start < start + seconds);
  return reader.hasPage && isEmpty ? `The record has no EEG for this time.${clip}` : "";
}
