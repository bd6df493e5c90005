// Hours of the record at a glance: when the bed was watched, alarms and marks, and the trends.

import { clockTime, duration } from "../wording.js";
import { COLOURS } from "./surface.js";

const MARGIN = { left: 92, right: 40, top: 2, bottom: 18 };
const STRIP_PX = 20;
const GAP_PX = 3;
const BANDS_HZ = 30;
const AEEG_TOP = Math.log10(500);
const RANGE_DB = [-10, 30];
// Dark to light, so that more power reads as more without telling hues apart.
const HEAT = [
  [8, 8, 30],
  [50, 30, 120],
  [30, 110, 160],
  [40, 175, 130],
  [190, 220, 60],
  [255, 250, 200],
];
const STATES = { watched: "#2f6b53", standby: "#b9a7f5", blind: COLOURS.medium };
const FLAGS = { seizure: COLOURS["high-text"], warning: COLOURS.medium, mark: "#b9a7f5" };
const SIDES = [
  ["L", "#8fc1f2"],
  ["R", "#f0a898"],
];
const TICKS_S = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600];

const across = (trends, width) => (time) =>
  MARGIN.left +
  ((time - trends.start) / (trends.stop - trends.start)) * (width - MARGIN.left - MARGIN.right);

/** The time at a point of the canvas, and the case whose sign is there, if any. */
export function pointAt(trends, cases, x, y, width) {
  const share = (x - MARGIN.left) / (width - MARGIN.left - MARGIN.right);
  const time = trends.start + Math.max(0, Math.min(1, share)) * (trends.stop - trends.start);
  const distance = (item) => Math.abs(across(trends, width)(item.time) - x);
  const near = cases.filter((item) => y < STRIP_PX + GAP_PX && distance(item) < 9);
  return { time, item: near.sort((a, b) => distance(a) - distance(b))[0] };
}

/** Where the page of EEG lies among the trends, in pixels; null if it is outside them. */
export function placeOf(trends, start, seconds, width) {
  if (start + seconds < trends.start || start > trends.stop + seconds) return null;
  const x = (time) => across(trends, width)(Math.max(trends.start, Math.min(trends.stop, time)));
  return { left: x(start), width: x(start + seconds) - x(start) };
}

export function drawOverview(pen, trends, cases, notice) {
  if (!trends) return pen.notice(notice);
  const x = across(trends, pen.width);
  const [left, right] = [x(trends.start), x(trends.stop)];
  const bins = trends.score.length;
  const binPx = (right - left) / bins;
  const lanes = [
    ...SIDES.map(([name], side) => [
      `Spectrum ${name}`,
      1.15,
      (lane) => drawSpectrum(pen, lane, trends, side),
    ]),
    ...SIDES.map(([name], side) => [
      `aEEG ${name}`,
      1.15,
      (lane) => drawAeeg(pen, lane, trends, side),
    ]),
    ["Seizure score", 0.75, (lane) => drawLevel(pen, lane, trends.score, true)],
    ["MPC", 0.75, (lane) => drawLevel(pen, lane, trends.mpc, false)],
  ];
  const bottom = pen.height - MARGIN.bottom;
  let top = MARGIN.top + STRIP_PX + GAP_PX;
  const unitPx = (bottom - top) / lanes.reduce((sum, [, share]) => sum + share, 0);
  for (const [name, share, draw] of lanes) {
    const height = share * unitPx - GAP_PX;
    pen.setFontSize(11);
    pen.text(name, 12, top + height / 2);
    pen.box(left, top, right - left, height, COLOURS.page);
    pen.setFontSize(9);
    draw({ left, right, top, height, bins, binPx });
    top += height + GAP_PX;
  }
  pen.setFontSize(11);
  drawStrip(pen, trends, cases, x, bottom);
  drawClock(pen, trends, x, bottom);
  const length = duration(trends.stop - trends.start);
  return `Trends of ${length} from ${clockTime(trends.start)}, blind for ${duration(lengthOf(trends.blind))}`;
}

export const lengthOf = (spans) => spans.reduce((sum, [from, to]) => sum + to - from, 0);

function drawStrip(pen, trends, cases, x, bottom) {
  const base = MARGIN.top + STRIP_PX;
  pen.text("Alarms", 12, base - 10);
  for (const [state, colour] of Object.entries(STATES)) {
    for (const [from, to] of trends[state]) {
      // A few seconds blind must still show in a day.
      const width = Math.max(state === "watched" ? 0 : 1, x(to) - x(from));
      pen.box(x(from), base - 5, width, 5, colour);
      if (state !== "watched")
        pen.faded(0.16, () =>
          pen.box(x(from), base, x(to) - x(from), bottom - base - GAP_PX, colour),
        );
    }
  }
  for (const item of cases.filter(({ time }) => time >= trends.start && time <= trends.stop + 15)) {
    const at = x(Math.min(item.time, trends.stop));
    const colour = item.verdict === "not_seizure" ? COLOURS.faint : FLAGS[item.kind];
    const corners = {
      seizure: [
        [-5, 2],
        [5, 2],
        [0, 12],
      ],
      warning: [
        [-4, 11],
        [4, 11],
        [0, 4],
      ],
      mark: [
        [0, 1],
        [5, 7],
        [0, 13],
        [-5, 7],
      ],
    }[item.kind];
    pen.stroke(colour, 1.5, (path) => {
      for (const [dx, dy] of corners) path.lineTo(at + dx, MARGIN.top + dy);
      path.closePath();
    });
    pen.context.fillStyle = colour;
    if (item.verdict && item.verdict !== "unsure") pen.context.fill();
  }
}

function drawSpectrum(pen, { left, right, top, height, bins }, trends, side) {
  const image = new ImageData(bins, BANDS_HZ);
  for (let bin = 0; bin < bins; bin++) {
    for (let band = 0; band < BANDS_HZ; band++) {
      const db = trends.spectrum_db[(side * bins + bin) * BANDS_HZ + band];
      if (Number.isNaN(db)) continue;
      const share = Math.max(0, Math.min(0.999, (db - RANGE_DB[0]) / (RANGE_DB[1] - RANGE_DB[0])));
      const step = share * (HEAT.length - 1);
      const [low, high] = [HEAT[Math.floor(step)], HEAT[Math.floor(step) + 1]];
      const pixel = 4 * ((BANDS_HZ - 1 - band) * bins + bin);
      for (let part = 0; part < 3; part++)
        image.data[pixel + part] = low[part] + (step % 1) * (high[part] - low[part]);
      image.data[pixel + 3] = 255;
    }
  }
  const sheet = new OffscreenCanvas(bins, BANDS_HZ);
  sheet.getContext("2d").putImageData(image, 0, 0);
  pen.context.imageSmoothingEnabled = false;
  pen.context.drawImage(sheet, left, top, right - left, height);
  pen.text("30 Hz", right + 4, top + 4);
  pen.text("1", right + 4, top + height - 4);
}

/** The usual scale: linear up to 10 µV, and logarithmic from there. */
function drawAeeg(pen, { left, right, top, height, bins, binPx }, trends, side) {
  const y = (uv) =>
    top + height * (1 - Math.min(AEEG_TOP, uv < 10 ? uv / 10 : Math.log10(uv)) / AEEG_TOP);
  for (const uv of [10, 100]) {
    pen.line(left, y(uv), right, y(uv));
    pen.text(uv === 10 ? "10" : "100 µV", right + 4, y(uv));
  }
  for (let bin = 0; bin < bins; bin++) {
    const [low, high] = trends.aeeg_uv.subarray(2 * (side * bins + bin));
    if (!Number.isNaN(low))
      pen.box(
        left + bin * binPx,
        y(high),
        binPx + 0.3,
        Math.max(1, y(low) - y(high)),
        SIDES[side][1],
      );
  }
}

/** From 0 to 1, as bars or as a line. */
function drawLevel(pen, { left, right, top, height, binPx }, values, isFilled) {
  values.forEach((value, bin) => {
    if (Number.isNaN(value)) return;
    const tall = Math.max(1, value * height);
    const colour = isFilled ? COLOURS.text : COLOURS.trace;
    pen.box(left + bin * binPx, top + height - tall, binPx + 0.3, isFilled ? tall : 1.5, colour);
  });
  pen.text("0–1", right + 4, top + height / 2);
}

function drawClock(pen, { start, stop }, x, bottom) {
  const stepS = TICKS_S.find((step) => x(start + step) - x(start) > 70) ?? TICKS_S.at(-1);
  const zoneS = 60 * new Date(1000 * start).getTimezoneOffset();
  for (let time = stepS * Math.ceil((start - zoneS) / stepS) + zoneS; time <= stop; time += stepS) {
    pen.line(x(time), bottom - GAP_PX, x(time), bottom + 1, COLOURS.faint);
    pen.text(clockTime(time, stepS < 60), x(time), bottom + 9, COLOURS.muted, "center");
  }
}
