// The scrolling EEG, in the order of the montage, with negative up.

import { duration } from "../wording.js";
import { COLOURS, Surface } from "./surface.js";

const MARGIN = { left: 84, right: 12, top: 10, bottom: 40 };
const MIN_ROW_PX = 13;
const CHAIN_GAP_ROWS = 0.45;
// A loose electrode must not scribble over every other channel.
const CLIP_ROWS = 2;
const FRAME_MS = 30;
const calmer = matchMedia("(prefers-reduced-motion: reduce)");

/** EEG arrives by the second, at any speed. The right edge glides to each arrival at that pace. */
export class EegChart {
  #canvas;
  #gain;
  #surface;
  #frames = [];
  #features = null;
  #glide = { from: 0, to: 0, startedAt: 0, lastsMs: 1 };
  #animating = false;
  #restUntil = 0;

  constructor(canvas, gain) {
    this.#canvas = canvas;
    this.#gain = gain;
    this.#surface = new Surface(canvas, drawEeg);
  }

  show(frames, features) {
    const now = performance.now();
    const to = frames.at(-1)?.end ?? 0;
    if (to !== this.#glide.to) {
      const from = this.#edge(now);
      const jumps = calmer.matches || to < from || from < frames[0]?.end - 1;
      const lastsMs = Math.min(1100, 1.1 * (now - this.#glide.startedAt)) || 1;
      this.#glide = { from: jumps ? to : from, to, startedAt: now, lastsMs };
    }
    this.#frames = frames;
    this.#features = features;
    const rows = rowsOf(frames.at(-1)?.channels ?? []).count;
    this.#canvas.style.minHeight = `${MARGIN.top + MARGIN.bottom + Math.ceil(rows * MIN_ROW_PX)}px`;
    if (!this.#animating) this.#animate();
  }

  #edge(now) {
    const { from, to, startedAt, lastsMs } = this.#glide;
    return now - startedAt >= lastsMs ? to : from + ((to - from) * (now - startedAt)) / lastsMs;
  }

  #animate() {
    const now = performance.now();
    const edge = this.#edge(now);
    this.#animating = false;
    if (now >= this.#restUntil) {
      this.#surface.show(this.#frames, this.#features, edge, Number(this.#gain.value));
      // Many channels or a slow computer cost frames, never the page's other work.
      this.#restUntil = now + Math.max(FRAME_MS, 5 * (performance.now() - now));
    }
    this.#animating = edge !== this.#glide.to;
    if (this.#animating) requestAnimationFrame(() => this.#animate());
  }
}

const isChained = (channels, index) =>
  index > 0 && channels[index - 1].split("-")[1] === channels[index].split("-")[0];

/** Each channel's row, with a gap wherever one bipolar chain ends and the next begins. */
export function rowsOf(channels, continues = (index) => isChained(channels, index)) {
  let row = -0.4;
  const rows = channels.map((_, index) => {
    row += continues(index - 1) && !continues(index) ? 1 + CHAIN_GAP_ROWS : 1;
    return row;
  });
  return { rows, count: row + 0.6 };
}

function drawEeg(pen, frames, features, edgeS, rowUv) {
  if (!frames.length) return pen.notice("Waiting for EEG");
  const { channels } = frames.at(-1);
  const { rows, count } = rowsOf(channels);
  const [right, bottom] = [pen.width - MARGIN.right, pen.height - MARGIN.bottom];
  const pageS = pen.width < 600 ? 5 : 10;
  const [secondPx, rowPx] = [(right - MARGIN.left) / pageS, (bottom - MARGIN.top) / count];
  const x = (time) => right - (edgeS - time) * secondPx;
  const y = (channel) => MARGIN.top + rows[channel] * rowPx;
  const onPage = frames.filter((frame) => frame.end > edgeS - pageS && frame.end - 1 < edgeS);
  const selected = channels.map((name) => features?.selected.includes(name));

  for (let second = Math.max(0, Math.ceil(edgeS - pageS)); second <= edgeS; second++) {
    pen.line(x(second), MARGIN.top, x(second), bottom);
    if (second % 2 === 0 && x(second) < right - 16) {
      pen.text(duration(second), x(second), bottom + 11, COLOURS.muted, "center");
    }
  }
  pen.clipped(MARGIN.left, 0, right - MARGIN.left, bottom, () => {
    channels.forEach((name, channel) => {
      const level = (uv) =>
        y(channel) + Math.max(-CLIP_ROWS, Math.min(CLIP_ROWS, uv / rowUv)) * rowPx;
      const colour = selected[channel] ? COLOURS.text : COLOURS.faint;
      pen.stroke(colour, 1, (path) => traceChannel(path, onPage, name, x, level));
    });
  });

  channels.forEach((name, channel) => {
    if (selected[channel]) pen.disc(14, y(channel), 2, COLOURS.trace);
    const colour = selected[channel] ? COLOURS.text : COLOURS.muted;
    pen.text(name, 24, y(channel), colour, "left", MARGIN.left - 28);
    const quality = features?.quality[features.channels.indexOf(name)] ?? "good";
    if (quality !== "good") drawTag(pen, quality, MARGIN.left, y(channel));
  });
  drawScaleBar(pen, right, secondPx, rowPx, rowUv);
  const marked = channels.map((name, channel) => (selected[channel] ? `${name} (selected)` : name));
  return `EEG up to ${duration(edgeS)}: ${marked.join(", ")}`;
}

function traceChannel(path, frames, name, x, level) {
  let previousEnd = null;
  for (const { end, rate, channels, microvolts } of frames) {
    const column = channels.indexOf(name);
    if (column < 0) continue;
    if (previousEnd !== end - 1) path.moveTo(x(end - 1), level(microvolts[column]));
    for (let sample = 0; sample < rate; sample++) {
      path.lineTo(x(end - 1 + sample / rate), level(microvolts[sample * channels.length + column]));
    }
    previousEnd = end;
  }
}

function drawTag(pen, word, x, y) {
  pen.box(x, y - 7, pen.context.measureText(word).width + 8, 14, COLOURS.line);
  pen.text(word, x + 4, y, COLOURS.text);
}

/** One row high and one second wide. */
function drawScaleBar(pen, right, secondPx, rowPx, rowUv) {
  const [left, base] = [right - secondPx, pen.height - 8];
  pen.line(left, base, right, base, COLOURS.text, 1.5);
  pen.line(right, base, right, base - rowPx, COLOURS.text, 1.5);
  pen.text(`1 s, ${rowUv} µV`, left - 8, base - 2, COLOURS.text, "right");
}
