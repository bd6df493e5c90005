// Decides what sounds when. It reads no clock and makes no noise.

import { rankOf } from "../situation.js";
import { TONES } from "./tones.js";

const PAUSE_MS = 120_000;

export class Schedule {
  #known = new Set();
  #pausedUntil = -Infinity;
  #dueAt = -Infinity;

  pause(now) {
    this.#pausedUntil = now + PAUSE_MS;
  }

  resume() {
    this.#pausedUntil = -Infinity;
    this.repeatNow();
  }

  repeatNow() {
    this.#dueAt = -Infinity;
  }

  pauseLeftMs(now) {
    return Math.max(0, this.#pausedUntil - now);
  }

  /** The priority to play now, or null. A call that is new ends a pause and is heard at once. */
  next(calls, now) {
    const isNew = calls.some((call) => !this.#known.has(call.id));
    this.#known = new Set(calls.map((call) => call.id));
    if (isNew) this.resume();
    if (!calls.length || this.pauseLeftMs(now) || now < this.#dueAt) return null;
    const { priority } = calls.reduce((a, b) => (rankOf(b) < rankOf(a) ? b : a));
    this.#dueAt = now + TONES[priority].everyMs;
    return priority;
  }
}
