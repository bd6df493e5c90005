// Joins the parts: every tick asks for news, judges it, and shows and sounds the result.

import { Connection } from "./connection.js";
import { ReviewView } from "./review/view.js";
import { assess } from "./situation.js";
import { SoundControls } from "./sound/controls.js";
import { rememberName } from "./views/actions.js";
import { BedView } from "./views/bed.js";
import { showFrame } from "./views/frame.js";
import { showWard } from "./views/ward.js";
import { holdBackFrozenSign, keepTicking } from "./watchdog.js";

const sound = new SoundControls();
const bed = new BedView();
const review = new ReviewView();
const connection = new Connection(refresh);

function refresh() {
  const now = performance.now();
  const situation = assess(connection.news, connection.askedAt, now);
  const address = new URLSearchParams(location.hash.slice(1));
  const name = address.get("bed");
  const isReviewing = name !== null && address.has("review");
  connection.follow(isReviewing ? null : name);
  sound.update(situation.calls, now);
  showFrame(situation, isReviewing);
  showWard(name === null ? situation : null, connection.history);
  bed.show(name === null ? null : situation, name, isReviewing ? null : connection.history);
  review.show(isReviewing ? situation : null, address, connection.news?.logged_seq ?? 0);
  // Last, so that an error above lets the sign through.
  holdBackFrozenSign();
}

function tick() {
  connection.poll();
  refresh();
}

rememberName();
addEventListener("hashchange", tick);
document.addEventListener("visibilitychange", tick);
keepTicking(tick);
tick();
