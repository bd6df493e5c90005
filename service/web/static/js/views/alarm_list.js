// A list of alarms, with acknowledge, the way to its EEG and the clip to download.

import { clipAddress } from "../requests.js";
import { isUnacknowledged } from "../situation.js";
import { alarmTitle, duration, moment } from "../wording.js";
import { tryTo } from "./actions.js";
import { bedLink, reviewLink, setAttribute, setChildren, setLink, setText } from "./dom.js";

/** `beds` are the names that have a bed view. Without it, alarms do not name their bed. */
export function showAlarms(list, alarms, beds = null) {
  setChildren(
    list,
    "alarm",
    alarms,
    (alarm) => alarm.id,
    (row, alarm) => {
      const part = (selector) => row.querySelector(selector);
      setAttribute(row, "data-priority", alarm.priority);
      row.classList.toggle("over", alarm.state === "cleared");
      setText(part(".title"), alarmTitle(alarm));
      setText(part(".name"), beds ? alarm.bed : "");
      const live = beds?.includes(alarm.bed) ? bedLink(alarm.bed) : null;
      const eeg = alarm.kind === "technical" ? null : reviewLink(alarm.bed, alarm.id);
      setAttribute(part(".name"), "href", live);
      setLink(part(".go-live"), live);
      setLink(part(".show"), eeg);
      row.onclick = ({ target }) => {
        if (eeg && !target.closest(".actions, a") && getSelection().isCollapsed)
          location.hash = eeg;
      };
      setText(part("time"), moment(alarm.time));
      setText(part(".message"), alarm.message);
      setText(part(".progress"), progress(alarm));
      part("button").hidden = !isUnacknowledged(alarm);
      // The second half of a double click would land on the alarm that has moved up.
      part("button").onclick = (click) => click.detail < 2 && acknowledge(alarm);
      setLink(part(".clip"), alarm.clip ? clipAddress(alarm.id) : null);
    },
  );
}

function progress(alarm) {
  const { acknowledged_time: acknowledged, cleared_time: cleared } = alarm;
  const steps = [];
  if (alarm.raised_time && alarm.stream_time)
    steps.push(`At ${duration(alarm.stream_time)} of EEG.`);
  if (alarm.seizure_end) steps.push(`Ended after ${duration(alarm.seizure_end.duration_s)}.`);
  const by = alarm.by ? ` by ${alarm.by}` : "";
  if (acknowledged) steps.push(`Acknowledged ${moment(acknowledged)}${by}.`);
  else if (alarm.state === "acknowledged") steps.push(`Acknowledged${by}.`);
  if (cleared) steps.push(`Cleared ${moment(cleared)}.`);
  if (cleared && alarm.ending !== alarm.message && !alarm.seizure_end) steps.push(alarm.ending);
  if (alarm.verdict) steps.push(`Verdict: ${alarm.verdict.verdict.replace("_", " ")}.`);
  return steps.join(" ");
}

function acknowledge(alarm) {
  tryTo("ack", { id: alarm.id }, `${alarmTitle(alarm)} at ${alarm.bed} is not acknowledged`);
}
