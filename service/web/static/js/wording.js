// The words and numbers that people read.

const sentenceCase = (code) => code.charAt(0).toUpperCase() + code.slice(1).replaceAll("_", " ");

export const stateWord = (state) => (state === "stale" ? "Stale data" : sentenceCase(state));

/** An alarm that follows from a seizure's course, rather than from its onset. */
export const isOfCourse = (alarm) => ["prolonged_seizure", "seizure_burden"].includes(alarm.reason);

export const alarmTitle = (alarm) =>
  sentenceCase(alarm.kind === "technical" || isOfCourse(alarm) ? alarm.reason : alarm.kind);

export const VERDICTS = { seizure: "Seizure", not_seizure: "Not a seizure", unsure: "Unsure" };

/** An alarm or a mark, in a review. There "Seizure" alone is a verdict. */
export function caseTitle(item) {
  if (item.kind === "mark") return "Mark";
  return item.kind === "seizure" && !isOfCourse(item) ? "Seizure alarm" : alarmTitle(item);
}

/** 65 is "1:05", and 3725 is "1:02:05". */
export function duration(seconds) {
  const whole = Math.floor(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const two = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const DAY = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short" });

/** In the browser's time zone, with the day unless it is today. */
export function moment(time) {
  const date = new Date(time);
  const today = date.toDateString() === new Date().toDateString();
  return today ? TIME.format(date) : `${DAY.format(date)} ${TIME.format(date)}`;
}

const MINUTE = new Intl.DateTimeFormat(undefined, { timeStyle: "short", hourCycle: "h23" });

/** These take the record's times, which are in seconds. */
export const clockTime = (time, withSeconds = true) =>
  (withSeconds ? TIME : MINUTE).format(1000 * time);

export const day = (time) => DAY.format(1000 * time);

/** The record's clock runs ahead when signal is replayed at speed. */
export function ago(seconds) {
  if (seconds < 0) return "ahead of the clock";
  if (seconds < 60) return `${Math.floor(seconds)} s ago`;
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  return `${hours ? `${hours} h ` : ""}${minutes} min ago`;
}

export const decimal = (value, places = 2) =>
  value == null
    ? "–"
    : value
        .toFixed(places)
        .replace(/^-(?=[0.]*$)/, "")
        .replace("-", "−");
