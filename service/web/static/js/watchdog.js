// Keeps the page running, and makes it plain when it is not.

const FROZEN_AFTER_MS = 2800;
const HELD_BACK = { opacity: [0, 1], easing: "step-end" };
const sign = document.getElementById("frozen");
let holding = null;

/** The browser plays this animation by itself, so the sign appears even if the script hangs. */
export function holdBackFrozenSign() {
  const previous = holding;
  holding = sign.animate(HELD_BACK, { duration: FROZEN_AFTER_MS, fill: "forwards" });
  previous?.cancel();
}

export function keepTicking(tick) {
  const url = new URL("metronome.js", import.meta.url).href;
  const policy = window.trustedTypes?.createPolicy("metronome", { createScriptURL: () => url });
  const worker = new Worker(policy?.createScriptURL(url) ?? url);
  worker.onmessage = tick;
  worker.onerror = () => setInterval(tick, 250);
  // Browsers do not put a tab to sleep while it holds a lock.
  navigator.locks?.request("ictalert", { mode: "shared" }, () => new Promise(() => {}));
}
