// The running area and the seizure score against their thresholds, on the bed's own clock.

import { TREND_S } from "../history.js";
import { decimal, duration } from "../wording.js";
import { COLOURS } from "./surface.js";

const MARGIN = { left: 42, right: 16, top: 8, bottom: 22 };
const SPAN_STEP_S = 600;
const SHADES = { warning: COLOURS.medium, seizure: COLOURS.high };

export function drawArea(pen, trend) {
  const known = trend.filter((point) => point.area !== null);
  if (!known.length) {
    const isOff = trend.length && trend.at(-1).state !== "learning";
    return pen.notice(isOff ? "Warnings are not armed" : "Drawn once the baseline is learnt");
  }
  const values = known.flatMap((point) => [point.area, point.areaThreshold]);
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const step = roundStep((high - low) / 4);
  const room = 0.08 * Math.max(high - low, step);
  return drawTrend(pen, trend, "area", "areaThreshold", {
    low: low - room,
    high: high + room,
    step,
  });
}

export function drawScore(pen, trend) {
  if (trend.at(-1)?.scoreThreshold === null) return pen.notice("The seizure alarm is off");
  if (!trend.length) return pen.notice("No data yet");
  return drawTrend(pen, trend, "score", "scoreThreshold", { low: 0, high: 1, step: 0.5 });
}

/** The smallest of 0.1, 0.2, 0.5, 1, 2 and so on that is at least `size`. */
function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(Math.max(size, 0.1)));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= size);
}

function drawTrend(pen, trend, value, threshold, { low, high, step }) {
  const [first, last] = [trend[0].time, trend.at(-1).time];
  const spanS = Math.min(TREND_S, SPAN_STEP_S * Math.ceil((last - first + 1) / SPAN_STEP_S));
  const [right, bottom] = [pen.width - MARGIN.right, pen.height - MARGIN.bottom];
  const x = (time) => right - ((last - time) / spanS) * (right - MARGIN.left);
  const y = (level) => bottom - ((level - low) / (high - low)) * (bottom - MARGIN.top);

  for (let tick = step * Math.ceil(low / step); tick <= high; tick += step) {
    pen.line(MARGIN.left, y(tick), right, y(tick));
    pen.text(decimal(tick, 1), MARGIN.left - 7, y(tick), COLOURS.muted, "right");
  }
  const stepS = spanS > SPAN_STEP_S ? 300 : 120;
  for (let agoS = 0; agoS <= spanS; agoS += stepS) {
    const label = agoS ? `−${agoS / 60}${agoS === spanS ? " min" : ""}` : "now";
    pen.text(label, x(last - agoS), bottom + 12, COLOURS.muted, "center");
  }
  for (const [state, colour] of Object.entries(SHADES)) {
    for (const run of runs(trend, (point) => point.state === state)) {
      const [from, to] = [x(run[0].time - 1), x(run.at(-1).time)];
      pen.faded(0.2, () => pen.box(from, MARGIN.top, to - from, bottom - MARGIN.top, colour));
    }
  }
  const curve = (field) => (path) => {
    for (const run of runs(trend, (point) => point[field] !== null)) {
      path.moveTo(x(run[0].time - 1), y(run[0][field]));
      for (const point of run) path.lineTo(x(point.time), y(point[field]));
    }
  };
  pen.stroke(COLOURS.text, 1, curve(threshold), [4, 4]);
  pen.stroke(COLOURS.trace, 1.5, curve(value));
  return `Trend from ${duration(first)} to ${duration(last)} of EEG`;
}

/** Unbroken stretches of the points that pass `test`: a line is never drawn across a gap. */
function runs(trend, test) {
  const found = [];
  for (const point of trend.filter(test)) {
    if (found.at(-1)?.at(-1).time === point.time - 1) found.at(-1).push(point);
    else found.push([point]);
  }
  return found;
}
