// Judges the last news by the browser's own clock: what can still be believed, and what it means.

import { alarmTitle, duration, isOfCourse, stateWord } from "./wording.js";

// With a tick every quarter of a second, this shows within three.
const STALE_AFTER_S = 2.6;
const PRIORITIES = ["high", "medium", "low"];

/**
 * `link` is connecting, live, fault or lost. `alarms` are the active ones, most urgent first.
 * `calls` are what should sound: each has an id and a priority.
 */
export function assess(news, askedAt, now) {
  const sinceS = (now - askedAt) / 1000;
  const silentS = sinceS + (news ? (news.age_s ?? Infinity) : 0);
  const link = judgeLink(news, silentS);
  const alarms = [...(news?.status.active ?? [])].sort(byUrgency);
  const calls = alarms.filter(isUnacknowledged);
  if (link === "lost" || link === "fault") calls.push({ id: link, priority: "medium" });
  const beds = Object.entries(news?.status.beds ?? {}).map(([name, reported]) => {
    const { age_s: ageS, armed } = news.beds[name];
    const own = alarms.filter((alarm) => alarm.bed === name);
    return {
      name,
      stream: reported.stream,
      simulated: reported.simulated && name !== "simulated",
      streamTime: reported.stream_time,
      calibrated: reported.calibrated,
      standby: reported.standby,
      alarms: own,
      ...(link === "lost" ? lastSeen(reported) : judgeBed(reported, own, ageS + sinceS, armed)),
    };
  });
  // Also a seizure that was left unacknowledged at a bed which a restart has removed.
  const serviceAlarms = alarms.filter((alarm) => !Object.hasOwn(news.status.beds, alarm.bed));
  return { link, silentS, beds, alarms, serviceAlarms, calls };
}

export const isUnacknowledged = (alarm) => alarm.state === "raised";

export const rankOf = (alarm) => PRIORITIES.indexOf(alarm.priority);

function byUrgency(a, b) {
  return isUnacknowledged(b) - isUnacknowledged(a) || rankOf(a) - rankOf(b) || b.seq - a.seq;
}

function judgeLink(news, silentS) {
  if (silentS > STALE_AFTER_S) return "lost";
  if (!news) return "connecting";
  return news.status.healthy ? "live" : "fault";
}

const isUrgent = (state) => state === "seizure" || state === "warning";

/** The service reports a bed on standby as no_signal, for programs that know no standby. */
function shownState({ state, standby }) {
  return standby && !isUrgent(state) ? "standby" : state;
}

function lastSeen(reported) {
  return { state: "unknown", live: false, detail: `Last seen: ${stateWord(shownState(reported))}` };
}

function judgeBed(reported, alarms, stillS, armed) {
  const live = reported.signal && stillS <= STALE_AFTER_S;
  // A patient's alarm outranks the loss of their signal, which is then said beneath it.
  const urgent = isUrgent(reported.state);
  const state = live || urgent || !reported.signal ? shownState(reported) : "stale";
  const { seizure_s: seizureS, standby } = reported;
  const technical = alarms.find((alarm) => alarm.kind === "technical" && alarm.reason !== state);
  let detail = "";
  if (state === "standby") detail = "Not monitored";
  else if (!reported.signal && urgent) detail = standby && seizureS === null ? "" : "No signal";
  else if (reported.signal && !live) detail = `No new EEG for ${duration(stillS)}`;
  else if (technical) detail = alarmTitle(technical);
  else if (urgent) detail = alarms.some(isUnacknowledged) ? "Not acknowledged" : "Acknowledged";
  else if (state === "no_signal") detail = "Not monitored";
  else if (state === "watching" && armed === false) detail = "Warnings not armed";
  else if (state === "learning" && reported.learning_left_s) {
    detail = `${duration(reported.learning_left_s)} left`;
  }

  const course = alarms.find(isOfCourse);
  const isOver = state === "seizure" && seizureS === null && live;
  const standbyLeft = standby && `${duration(Math.ceil(standby.left_s))} left`;
  const remarks = [
    course && alarmTitle(course),
    isOver && "No pattern now",
    detail,
    seizureS !== null && !reported.signal && "Lost during a seizure",
    standby && state !== "standby" && `Standby, ${standbyLeft}`,
  ];
  let timer = state === "standby" ? standbyLeft : "";
  if (state === "seizure" && seizureS !== null) timer = duration(seizureS);
  return {
    state,
    timer,
    detail: remarks.filter(Boolean).join(" · "),
    // In a gap the bed's clock runs on, but its charts do not.
    live: live && reported.state !== "data_gap",
  };
}
