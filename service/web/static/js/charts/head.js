// The head from above, nose up: a line for each pair of selected channels, a mark for each electrode.

import { COLOURS } from "./surface.js";

const LEGEND_PX = 96;
const MOST_NAMED = 25;
// Blinks and muscle come from the patient, so they are no reason to touch an electrode.
const SOUND_CONTACT = ["good", "blink", "muscle"];

export function drawHead(pen, features, places) {
  if (!features) return pen.notice("No data yet");
  const onHead = Object.keys(places).length > 0;
  const spots = new Map(onHead ? Object.entries(places) : ring(features.channels));
  const electrodesOf = (name) => (onHead ? name.split("-") : [name]).filter((e) => spots.has(e));
  const radius = Math.max(10, Math.min((pen.width - LEGEND_PX) / 2.3, pen.height / 2.3));
  const centre = [(pen.width - LEGEND_PX) / 2 + 4, pen.height / 2 + 0.03 * radius];
  const toPixels = ([x, y]) => [centre[0] + x * radius, centre[1] - y * radius];
  const middleOf = (name) => {
    const points = electrodesOf(name).map((electrode) => toPixels(spots.get(electrode)));
    const mean = (axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length;
    return points.length ? [mean(0), mean(1)] : null;
  };

  if (onHead) drawOutline(pen, ...centre, radius);
  else pen.text("Positions unknown", pen.width - 12, 8, COLOURS.muted, "right");
  for (const [a, b, mpc] of features.pairs) {
    const [from, to] = [middleOf(a), middleOf(b)];
    if (from && to) drawLink(pen, from, to, mpc);
  }
  for (const point of features.selected.map(middleOf))
    if (point) pen.disc(...point, 2, COLOURS.trace);

  // A bipolar channel is spoilt by either end, so one good channel clears an electrode.
  const good = new Set(
    features.channels
      .filter((_, index) => SOUND_CONTACT.includes(features.quality[index]))
      .flatMap(electrodesOf),
  );
  drawLegend(pen);
  const size = spots.size <= MOST_NAMED ? Math.min(13, 0.1 * radius) : 3;
  pen.setFontSize(Math.max(8, 0.8 * size));
  for (const [name, place] of spots) {
    const [x, y] = toPixels(place);
    drawElectrode(pen, x, y, size, good.has(name));
    if (size > 6)
      pen.text(
        name,
        x,
        y + 0.5,
        good.has(name) ? COLOURS.text : COLOURS.panel,
        "center",
        1.8 * size,
      );
  }
  const poor = [...spots.keys()].filter((name) => !good.has(name));
  return `Synchrony of ${features.pairs.length} pairs. Poor electrodes: ${poor.join(", ") || "none"}`;
}

function ring(channels) {
  return channels.map((name, index) => {
    const angle = (2 * Math.PI * index) / channels.length;
    return [name, [0.9 * Math.sin(angle), 0.9 * Math.cos(angle)]];
  });
}

function drawOutline(pen, x, y, radius) {
  pen.stroke(COLOURS.faint, 1, (path) => {
    path.arc(x, y, radius, 0, 2 * Math.PI);
    path.moveTo(x - 0.12 * radius, y - 0.993 * radius);
    path.lineTo(x, y - 1.12 * radius);
    path.lineTo(x + 0.12 * radius, y - 0.993 * radius);
  });
  for (const side of [-1, 1]) {
    const ear = [x + side * 0.987 * radius, y, 0.08 * radius, 0.16 * radius];
    pen.stroke(COLOURS.faint, 1, (path) =>
      path.ellipse(...ear, 0, -Math.PI / 2, Math.PI / 2, side < 0),
    );
  }
}

function drawLink(pen, from, to, mpc) {
  pen.faded(0.1 + 0.8 * mpc, () => pen.line(...from, ...to, COLOURS.trace, 0.5 + 3 * mpc * mpc));
}

function drawElectrode(pen, x, y, size, isGood) {
  if (isGood) pen.disc(x, y, size - 1, COLOURS.panel, COLOURS.faint);
  else pen.box(x - size, y - size, 2 * size, 2 * size, COLOURS.medium);
}

function drawLegend(pen) {
  const x = pen.width - LEGEND_PX + 10;
  const y = (row) => pen.height / 2 + (row - 3) * 18;
  pen.text("Pair MPC", x, y(0));
  [0.9, 0.5, 0.2].forEach((mpc, index) => {
    drawLink(pen, [x, y(index + 1)], [x + 22, y(index + 1)], mpc);
    pen.text(String(mpc), x + 30, y(index + 1));
  });
  pen.text("Electrode", x, y(4.4));
  ["good", "poor"].forEach((word, index) => {
    drawElectrode(pen, x + 11, y(index + 5.4), 5, word === "good");
    pen.text(word, x + 30, y(index + 5.4));
  });
}
