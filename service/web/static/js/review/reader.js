// Where a reader is in one patient's record, and what has been fetched for that place.

import { fetchRecord } from "../requests.js";

// Fetched beyond each edge of the page, in pages, so that a drag or a small step shows at once.
const SPARE = 0.25;
// Where a case's onset is put on the page. An alarm comes some seconds after a seizure begins.
const ONSET_AT = { mark: 0.3, alarm: 0.6 };
// A case stays chosen while the page is this near to it.
const NEAR_S = 120;
const RETRY_MS = 2000;
const RENEW_MS = { eeg: 1500, trends: 10_000, cases: 15_000 };

const unpack = (text) => {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = letters.charCodeAt(index);
  return new Float32Array(bytes.buffer);
};

export const endOf = (item) => item.time + item.seen_s;

/** One route, asked one thing at a time: what was wanted meanwhile is never asked for. */
class Source {
  query = null;
  error = "";
  #name;
  #take;
  #busy = false;
  #answeredAt = -Infinity;

  constructor(name, take) {
    this.#name = name;
    this.#take = take;
  }

  get ageMs() {
    return performance.now() - this.#answeredAt;
  }

  /** Asks unless that is what was last asked; `again` asks even then. */
  async want(query, again, done) {
    const isSame = JSON.stringify(query) === JSON.stringify(this.query);
    if (this.#busy || (isSame && !again && !(this.error && this.ageMs > RETRY_MS))) return;
    this.#busy = true;
    this.query = query;
    try {
      this.#take(await fetchRecord(this.#name, query), query);
      this.error = "";
    } catch (error) {
      this.error = error.message;
    }
    this.#busy = false;
    this.#answeredAt = performance.now();
    done();
  }
}

export class Reader {
  /** The page's left edge on the record's clock; null until it is known where to begin. */
  start = null;
  isOpen = false;
  span = null;
  page = null;
  trends = null;
  cases = [];
  hasMoreCases = false;
  patients = [];
  chosenId = null;
  /** The alarm that was asked for, if this patient's record does not have it. */
  lostId = null;
  /** Set on arriving somewhere new. Paging keeps the gain, so that pages can be compared. */
  needsGain = true;
  #openingId;
  #trendsStop = null;
  #settings;
  #onChange;
  #sources = {
    cases: new Source("cases", (reply) => this.#takeCases(reply)),
    eeg: new Source("eeg", (reply, query) => this.#takePage(reply, query)),
    trends: new Source("trends", (reply) => this.#takeTrends(reply)),
  };

  /** Opens at the alarm or mark `id`, or else at the end. A null `patient` is the present one. */
  constructor(bed, patient, id, settings, onChange) {
    Object.assign(this, { bed, patient });
    this.#openingId = id;
    this.#settings = settings;
    this.#onChange = onChange;
  }

  get seconds() {
    return this.#settings.values.seconds;
  }

  get chosen() {
    return this.cases.find((item) => item.id === this.chosenId) ?? null;
  }

  get whose() {
    return this.patient === null ? { bed: this.bed } : { bed: this.bed, patient: this.patient };
  }

  errorOf(source) {
    return this.#sources[source].error;
  }

  /** Whether the page in hand is that of this place and these settings. */
  get hasPage() {
    const { page } = this;
    if (!page || page.style !== this.#style) return false;
    return page.start <= this.start && page.stop >= this.start + this.seconds;
  }

  get #style() {
    const { montage, low_hz, high_hz, notch, seconds } = this.#settings.values;
    return JSON.stringify({
      montage,
      low_hz,
      high_hz,
      notch,
      seconds: seconds * (1 + 2 * SPARE),
    });
  }

  /** Fetches what is lacking. `logged` changes whenever the journal does. */
  update(logged, bins) {
    const { cases, eeg, trends } = this.#sources;
    const opening = this.#openingId ? { with: this.#openingId } : {};
    const isWaiting = this.start === null || !this.span;
    const again = cases.ageMs > (isWaiting ? RETRY_MS : RENEW_MS.cases);
    cases.want({ ...this.whose, ...opening, logged }, again, this.#onChange);
    if (isWaiting) return;

    const isGrowing = this.page?.span?.[1] < this.start + this.seconds && eeg.ageMs > RENEW_MS.eeg;
    if (!this.hasPage || isGrowing || eeg.error) {
      const start = Math.floor(8 * (this.start - SPARE * this.seconds)) / 8;
      eeg.want({ ...this.whose, start, ...JSON.parse(this.#style) }, isGrowing, this.#onChange);
    }

    const seconds = this.#settings.values.trends_s;
    if (!seconds) return;
    const held = this.trends;
    const middle = this.start + this.seconds / 2;
    const isOutside = held && (middle < held.start || (middle > held.stop && !held.is_latest));
    if (isOutside) this.#trendsStop = Math.round(middle + seconds / 2);
    else if (held?.is_latest) this.#trendsStop = null;
    const stop = this.#trendsStop === null ? {} : { stop: this.#trendsStop };
    trends.want(
      { ...this.whose, seconds, bins, ...stop },
      trends.ageMs > RENEW_MS.trends,
      this.#onChange,
    );
  }

  /** The verdict keys follow the page, so that none can land on an alarm that is far away. */
  moveTo(start) {
    if (!this.span) return;
    const [first, last] = this.span;
    this.start = Math.max(Math.floor(first), Math.min(start, Math.ceil(last) - this.seconds / 2));
    const within = (item, margin) =>
      item.time < this.start + this.seconds + margin && endOf(item) > this.start - margin;
    const { chosen } = this;
    const onPage = this.cases.findLast((item) => within(item, 0));
    if (chosen && (within(chosen, 0) || (!onPage && within(chosen, NEAR_S)))) return;
    this.chosenId = onPage?.id ?? null;
  }

  moveToEnd() {
    if (this.span) this.moveTo(Math.ceil(this.span[1]) - this.seconds);
  }

  choose(item) {
    this.chosenId = item.id;
    this.lostId = null;
    this.needsGain = true;
    this.start = Math.round(item.time - this.seconds * (ONSET_AT[item.kind] ?? ONSET_AT.alarm));
  }

  /** The case after (1) or before (-1) the chosen one, or else the middle of the page. */
  neighbour(direction) {
    if (this.chosen) return this.cases[this.cases.indexOf(this.chosen) + direction];
    const middle = this.start + this.seconds / 2;
    if (direction > 0) return this.cases.find((item) => item.time > middle);
    return this.cases.findLast((item) => item.time < middle);
  }

  #takeCases({ patient, patients, span, cases, more }) {
    Object.assign(this, { patient, patients, span, cases, hasMoreCases: more, isOpen: true });
    if (this.start !== null) return;
    const opening = cases.find((item) => item.id === this.#openingId);
    if (opening) return this.choose(opening);
    this.lostId = this.#openingId || null;
    this.moveToEnd();
    if (this.lostId) this.chosenId = null;
  }

  #takePage(reply, { montage, low_hz, high_hz, notch, seconds }) {
    for (const piece of reply.pieces) piece.microvolts = unpack(piece.microvolts);
    this.page = {
      ...reply,
      style: JSON.stringify({ montage, low_hz, high_hz, notch, seconds }),
    };
    this.span = reply.span;
  }

  #takeTrends(reply) {
    this.span = reply.span;
    this.trends = reply.span && reply;
    if (!this.trends) return;
    for (const name of ["spectrum_db", "aeeg_uv", "score", "mpc"])
      reply[name] = unpack(reply[name]);
  }
}
