// The bed view: one bed's signal and alarms, and whatever needs attention at the other beds.

import { showBands } from "../charts/bands.js";
import { EegChart } from "../charts/eeg.js";
import { drawHead } from "../charts/head.js";
import { Surface } from "../charts/surface.js";
import { drawArea, drawScore } from "../charts/trend.js";
import { decimal, duration } from "../wording.js";
import { BedActions } from "./actions.js";
import { showAlarms } from "./alarm_list.js";
import { byId, setBedLink, setChildren, setState, setText } from "./dom.js";

const CALM = ["watching", "learning"];
const MOST_URGENT_LAST = ["warning", "seizure"];

export class BedView {
  #eeg = new EegChart(byId("eeg"), byId("gain"));
  #area = new Surface(byId("area"), drawArea);
  #score = new Surface(byId("score"), drawScore);
  #head = new Surface(byId("head"), drawHead);
  #actions = new BedActions();

  /** `situation` is null while the other view is open. A review has no live `history`. */
  show(situation, name, history) {
    const isReviewing = history === null;
    byId("bed").hidden = !situation;
    byId("bed").classList.toggle("reviewing", isReviewing);
    if (!situation) return this.#actions.show(null);
    const bed = situation.beds.find((each) => each.name === name) ?? absent(situation, name);
    byId("bed").classList.toggle("not-live", !bed.live);
    showHead(bed);
    this.#actions.show(isReviewing ? null : bed);
    showElsewhere(situation.beds.filter((other) => other !== bed && !CALM.includes(other.state)));
    if (isReviewing) return;
    showAlarms(byId("bed-alarms"), merge(bed.alarms, history.alarms));

    const { features, trend, places } = history;
    this.#eeg.show(history.eeg, features);
    this.#area.show(trend);
    this.#score.show(trend);
    this.#head.show(features, places);
    showBands(byId("bands"), features?.coherence ?? {});
    setText(byId("area-now"), against(features?.area, features?.threshold));
    setText(byId("score-now"), against(features?.seizure_score, features?.seizure_threshold));
    setText(byId("mpc-now"), `MPC ${decimal(features?.mpc)}`);
  }
}

function absent({ link }, name) {
  const detail = link === "live" ? "The service has no bed of this name" : "";
  return { name, state: "unknown", live: false, detail, alarms: [] };
}

function showHead(bed) {
  const head = byId("bed-head");
  const source = [];
  if (bed.stream && bed.stream !== bed.name) source.push(`Stream ${bed.stream}`);
  if (bed.calibrated) source.push("Calibrated");
  if (bed.streamTime) source.push(`${duration(bed.streamTime)} of EEG`);
  setState(head, bed);
  setText(head.querySelector("h1"), bed.name);
  setText(head.querySelector(".detail"), bed.detail);
  setText(head.querySelector(".source"), source.join(" · "));
}

function showElsewhere(beds) {
  const urgency = (bed) => MOST_URGENT_LAST.indexOf(bed.state);
  beds.sort((a, b) => urgency(b) - urgency(a));
  setChildren(byId("elsewhere").lastElementChild, "chip", beds, (bed) => bed.name, setBedLink);
}

/** Active alarms first, in the state that the heartbeat gives; then the rest of the log. */
function merge(active, logged) {
  const rest = new Map(logged.map((entry) => [entry.id, entry]));
  const first = active.map((alarm) => ({ ...alarm, ...rest.get(alarm.id), state: alarm.state }));
  for (const alarm of active) rest.delete(alarm.id);
  return [...first, ...rest.values()];
}

function against(value, threshold) {
  return threshold == null ? "" : `${decimal(value)} · threshold ${decimal(threshold)}`;
}
