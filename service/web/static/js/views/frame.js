// What surrounds both views: the tab's title, the clock, and the banner for a fault of the service.

import { alarmTitle, duration, moment } from "../wording.js";
import { byId, setAttribute, setText } from "./dom.js";

const LINKS = { connecting: "Connecting", live: "Live", fault: "Fault", lost: "Lost" };

export function showFrame(situation, isReviewing) {
  const [headline, advice] = describeFault(situation) ?? ["", ""];
  const banner = byId("fault");
  banner.hidden = !headline;
  setText(banner.firstElementChild, headline);
  setText(banner.lastElementChild, advice);
  setAttribute(document.body, "data-link", situation.link);
  // Above recorded EEG, the word "Live" would mislead.
  setText(
    byId("link"),
    isReviewing && situation.link === "live" ? "Connected" : LINKS[situation.link],
  );
  setText(byId("clock"), moment(Date.now()));

  const [first] = situation.alarms;
  const news = situation.link === "lost" || !first ? headline : describeAlarm(first, situation);
  setText(document.querySelector("title"), news ? `${news} · ictalert` : "ictalert");
}

function describeAlarm(alarm, { beds }) {
  const simulated = beds.some((bed) => bed.name === alarm.bed && bed.simulated);
  return `${alarmTitle(alarm)}: ${alarm.bed}${simulated ? " (simulated)" : ""}`;
}

function describeFault({ link, silentS, serviceAlarms }) {
  const messages = serviceAlarms.map(({ bed, message }) => `${bed}: ${message}`).join(" ");
  if (link === "lost") {
    const since = Number.isFinite(silentS) ? ` for ${duration(silentS)}` : "";
    return ["Connection lost", `No heartbeat${since}. Beds may not be monitored. Trying again.`];
  }
  if (link === "fault") {
    return ["Service fault", messages || "Part of the service has stopped. See its log."];
  }
  return messages ? [alarmTitle(serviceAlarms[0]), messages] : null;
}
