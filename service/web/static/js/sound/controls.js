// The loudspeaker, its two buttons, and the sign that it is blocked.

import { byId, setText } from "../views/dom.js";
import { duration } from "../wording.js";
import { Schedule } from "./schedule.js";
import { play } from "./tones.js";

// Even where sound is allowed, the audio device takes a moment to open.
const OPENING_MS = 700;

export class SoundControls {
  #audio = new AudioContext();
  #openedAt = performance.now();
  #schedule = new Schedule();
  #cutShort = null;

  constructor() {
    for (const gesture of ["click", "keydown"])
      addEventListener(gesture, () => this.#audio.resume());
    byId("sound-test").addEventListener("click", () => play(this.#audio, "medium"));
    byId("sound-pause").addEventListener("click", () => {
      const now = performance.now();
      if (this.#schedule.pauseLeftMs(now)) this.#schedule.resume();
      else this.#schedule.pause(now);
    });
    // What fell due while the sound was blocked has not been heard.
    this.#audio.addEventListener("statechange", () => this.#schedule.repeatNow());
  }

  update(calls, now) {
    const blocked = this.#audio.state !== "running";
    const priority = this.#schedule.next(calls, now);
    const pauseLeftS = Math.ceil(this.#schedule.pauseLeftMs(now) / 1000);
    if (priority || pauseLeftS || !calls.length) this.#cutShort?.();
    if (priority && !blocked) this.#cutShort = play(this.#audio, priority);

    byId("sound-blocked").hidden = !blocked || now - this.#openedAt < OPENING_MS;
    const button = byId("sound-pause");
    button.classList.toggle("paused", pauseLeftS > 0);
    setText(button, pauseLeftS ? `Sound paused ${duration(pauseLeftS)}` : "Pause sound");
  }
}
