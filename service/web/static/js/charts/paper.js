// A page of recorded EEG, drawn on paper so that it cannot be taken for the live one. Negative is up.

import { endOf } from "../review/reader.js";
import { caseTitle, clockTime } from "../wording.js";
import { rowsOf } from "./eeg.js";

const MARGIN = { left: 92, right: 14, top: 24, bottom: 38 };
const MIN_ROW_PX = 15;
const PX_PER_MM = 96 / 25.4;
// A loose electrode must not scribble over every other channel.
const REACH_PX = 90;
// A trace that is cut off for this share of the time is drawn at this opacity, in hexadecimal.
const [FAINT_FROM, FAINT] = [0.25, "30"];
const INK = { left: "#173f8a", right: "#8a2a1c", middle: "#1c1c1c", other: "#25633c" };
const PAPER = {
  text: "#1c1c1c",
  muted: "#5d5a50",
  second: "#c9c3ae",
  fifth: "#e6e1d0",
  gap: "#d8d4c6",
};
const FLAGS = { seizure: "#cf1f2e", warning: "#8f6a00", mark: "#6741c9" };

/** How far across the page, from 0 to 1, a point of the canvas lies. */
export const shareAt = (x, width) => (x - MARGIN.left) / (width - MARGIN.left - MARGIN.right);

export function leastHeight(page) {
  return MARGIN.top + MARGIN.bottom + Math.ceil(layOut(rowsIn(page)).count * MIN_ROW_PX);
}

/** The microvolts a millimetre at which a middling channel mostly keeps to its row. */
export function fittingGain(page, height) {
  const rows = rowsIn(page);
  const quantile = (values, share) => values.sort()[Math.floor(share * values.length)] ?? 0;
  const swings = rows
    .filter(([, side]) => side !== "other")
    .map(([name]) => {
      const isSampled = (value, index) => index % 7 === 0 && !Number.isNaN(value);
      const values = page.pieces.flatMap((piece) => [...valuesOf(piece, name).filter(isSampled)]);
      return quantile(Float32Array.from(values, Math.abs), 0.95);
    });
  const rowMm = (height - MARGIN.top - MARGIN.bottom) / layOut(rows).count / PX_PER_MM;
  return quantile(Float32Array.from(swings), 0.5) / (0.7 * rowMm);
}

/** Bipolar chains stand apart, and in an average montage the two sides and the midline. */
function layOut(rows) {
  const names = rows.map(([name]) => name);
  if (!names[0]?.endsWith("-avg")) return rowsOf(names);
  return rowsOf(names, (row) => row > 0 && rows[row - 1][1] === rows[row][1]);
}

/** Names and sides. Across a change of montage, the rows of both. */
const rowsIn = (page) => [...new Map((page?.pieces ?? []).flatMap((piece) => piece.rows))];

/** `draft` is a mark that is being placed, and `notice` says why there is nothing to draw. */
export function drawPaper(pen, page, start, settings, cases, chosen, draft, notice) {
  const { seconds, uv_per_mm: uvPerMm } = settings;
  const [right, bottom] = [pen.width - MARGIN.right, pen.height - MARGIN.bottom];
  const x = (time) => MARGIN.left + ((time - start) / seconds) * (right - MARGIN.left);
  const sheet = { start, stop: start + seconds, x, right, bottom };
  const rows = rowsIn(page);
  const layout = layOut(rows);
  const rowPx = (bottom - MARGIN.top) / layout.count;
  const y = (row) => MARGIN.top + layout.rows[row] * rowPx;

  if (start !== null) {
    pen.clipped(MARGIN.left, 0, right - MARGIN.left, pen.height, () => {
      if (page) drawGaps(pen, sheet, page);
      drawGrid(pen, sheet);
      rows.forEach(([name, side], row) => {
        for (const piece of page.pieces) {
          const values = valuesOf(piece, name);
          const pxPerUv = side === "other" ? fitted(values, rowPx) : PX_PER_MM / uvPerMm;
          const reach = Math.max(REACH_PX, rowPx);
          const cutOff = values.filter((uv) => Math.abs(uv * pxPerUv) > reach).length;
          const ink = INK[side] + (cutOff > FAINT_FROM * values.length ? FAINT : "");
          const level = (uv) => y(row) + Math.max(-reach, Math.min(reach, uv * pxPerUv));
          pen.clipped(0, MARGIN.top - 6, pen.width, bottom - MARGIN.top + 8, () =>
            pen.stroke(ink, 1, (path) => trace(path, sheet, piece, values, level)),
          );
        }
      });
      for (const item of cases) drawFlag(pen, sheet, item, item === chosen);
      if (draft) drawDraft(pen, sheet, draft);
    });
    drawClock(pen, sheet);
  }
  rows.forEach(([name, side], row) => {
    if (chosen?.channels.includes(name)) pen.disc(10, y(row), 2, FLAGS[chosen.kind]);
    pen.text(name, 19, y(row), INK[side], "left", MARGIN.left - 24);
  });
  if (notice) {
    pen.setFontSize(15);
    pen.text(notice, pen.width / 2, pen.height / 2, PAPER.text, "center", pen.width - 24);
    return notice;
  }
  const scale = drawScaleBar(pen, sheet, uvPerMm);
  const names = rows.map(([name]) => name).join(", ");
  return `Recorded EEG from ${clockTime(start)}, ${seconds} s, scale ${scale}: ${names}`;
}

function valuesOf({ rows, microvolts }, name) {
  const row = rows.findIndex(([other]) => other === name);
  const count = microvolts.length / rows.length;
  return row < 0 ? [] : microvolts.subarray(row * count, (row + 1) * count);
}

/** What is not EEG may be of any size or unit, so it is fitted to its row. */
function fitted(values, rowPx) {
  const peak = values.reduce((most, value) => (Math.abs(value) > most ? Math.abs(value) : most), 0);
  return (0.7 * rowPx) / (peak || 1);
}

function trace(path, { start, stop, x }, piece, values, level) {
  const first = Math.max(0, Math.floor((start - piece.start) / piece.step_s));
  const last = Math.min(values.length - 1, Math.ceil((stop - piece.start) / piece.step_s));
  let isDown = false;
  for (let index = first; index <= last; index++) {
    const isKnown = !Number.isNaN(values[index]);
    const across = x(piece.start + index * piece.step_s);
    if (isKnown && isDown) path.lineTo(across, level(values[index]));
    else if (isKnown) path.moveTo(across, level(values[index]));
    isDown = isKnown;
  }
}

/** Time without signal is grey and named, since a blank could pass for a flat EEG. */
function drawGaps(pen, { start, stop, x, bottom }, page) {
  let from = page.start;
  for (const piece of [...page.pieces, { start: page.stop }]) {
    const [left, right] = [x(Math.max(from, start)), x(Math.min(piece.start, stop))];
    if (right > left && piece.start - from > 1.5 * (piece.step_s ?? 0.02)) {
      pen.box(left, MARGIN.top, Math.max(1, right - left), bottom - MARGIN.top, PAPER.gap);
      let words = "No signal";
      if (page.span && from >= page.span[1] - 0.1) words = "End of the record";
      if (page.span && piece.start <= page.span[0] + 0.1) words = "Before the record";
      if (right - left > 100)
        pen.text(words, (left + right) / 2, MARGIN.top + 14, PAPER.text, "center");
    }
    from = piece.stop;
  }
}

function drawGrid(pen, { start, stop, x, bottom }) {
  const parts = x(start + 1) - x(start) > 60 ? 5 : 1;
  for (let tick = Math.ceil(start * parts); tick <= stop * parts; tick++) {
    const across = Math.round(x(tick / parts)) + 0.5;
    pen.line(across, MARGIN.top, across, bottom, tick % parts ? PAPER.fifth : PAPER.second);
  }
}

function drawClock(pen, { start, stop, x, bottom }) {
  const stepS = [1, 2, 5, 10, 15, 30].find((step) => x(start + step) - x(start) > 70) ?? 60;
  for (let time = stepS * Math.ceil(start / stepS); x(time) < pen.width - 28; time += stepS) {
    if (time <= stop) pen.text(clockTime(time), x(time), bottom + 11, PAPER.muted, "center");
  }
}

/** A line at the onset, and a bar along the top for as long as it lasted. */
function drawFlag(pen, { start, stop, x, right, bottom }, item, isChosen) {
  if (item.time > stop || endOf(item) < start) return;
  const colour = item.verdict === "not_seizure" ? PAPER.muted : FLAGS[item.kind];
  const [from, to] = [x(Math.max(item.time, start)), x(Math.min(endOf(item), stop))];
  const words = caseTitle(item) + (item.time < start ? ` since ${clockTime(item.time)}` : "");
  const width = pen.context.measureText(words).width + 12;
  const left = Math.min(from, right - width);
  pen.box(from, 17, to - from, 3, colour);
  if (item.time >= start) pen.line(from, 4, from, bottom, colour, isChosen ? 2 : 1);
  pen.box(left, 3, width, 15, colour);
  pen.text(words, left + 6, 11, "#fff");
}

function drawDraft(pen, { x, bottom }, { time, seconds }) {
  if (time === null) return;
  const [from, to] = [x(time), x(time + seconds)];
  pen.faded(0.15, () => pen.box(from, MARGIN.top, to - from, bottom - MARGIN.top, FLAGS.mark));
  for (const across of [from, to]) pen.line(across, MARGIN.top, across, bottom, FLAGS.mark, 2);
}

/** One second wide, and a round number of microvolts high. */
function drawScaleBar(pen, { start, x, right }, uvPerMm) {
  const uv = [5, 10, 20, 50, 100, 200, 500, 1000].find((size) => size / uvPerMm >= 4.5);
  const [left, base] = [right - (x(start + 1) - x(start)), pen.height - 6];
  pen.line(left, base, right, base, PAPER.text, 1.5);
  pen.line(right, base, right, base - (uv / uvPerMm) * PX_PER_MM, PAPER.text, 1.5);
  pen.text(`1 s, ${uv} µV`, left - 8, base - 3, PAPER.text, "right");
  return `${uv} µV`;
}
