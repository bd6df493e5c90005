// A canvas that stays sharp at any size, and is drawn only when something has changed.

const style = getComputedStyle(document.documentElement);
const names = "page panel line text muted faint trace high high-text medium".split(" ");

export const COLOURS = Object.fromEntries(
  names.map((name) => [name, style.getPropertyValue(`--${name}`)]),
);

export class Surface {
  #canvas;
  #draw;
  #drawn = [];

  /** `draw(pen, ...data)` paints, and returns a description for those who cannot see it. */
  constructor(canvas, draw) {
    this.#canvas = canvas;
    this.#draw = draw;
  }

  show(...data) {
    const canvas = this.#canvas;
    const { clientWidth: width, clientHeight: height } = canvas;
    const inputs = [width, height, devicePixelRatio, ...data];
    if (!width || !height || inputs.every((input, index) => input === this.#drawn[index])) return;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    canvas.setAttribute("aria-label", this.#draw(new Pen(context, width, height), ...data));
    this.#drawn = inputs;
  }
}

/** Draws in CSS pixels. */
class Pen {
  constructor(context, width, height) {
    Object.assign(this, { context, width, height });
    this.setFontSize(11);
    context.textBaseline = "middle";
    context.lineJoin = "round";
  }

  setFontSize(pixels) {
    this.context.font = `${pixels}px ${style.fontFamily}`;
  }

  text(text, x, y, colour = COLOURS.muted, align = "left", maxWidth = undefined) {
    Object.assign(this.context, { fillStyle: colour, textAlign: align });
    this.context.fillText(text, x, y, maxWidth);
  }

  /** Says why there is nothing to draw, and returns the same words. */
  notice(text) {
    this.text(text, this.width / 2, this.height / 2, COLOURS.muted, "center", this.width - 16);
    return text;
  }

  /** Strokes whatever `trace(context)` adds to a new path. */
  stroke(colour, width, trace, dashes = []) {
    const { context } = this;
    Object.assign(context, { strokeStyle: colour, lineWidth: width });
    context.setLineDash(dashes);
    context.beginPath();
    trace(context);
    context.stroke();
  }

  line(x0, y0, x1, y1, colour = COLOURS.line, width = 1) {
    this.stroke(colour, width, (path) => {
      path.moveTo(x0, y0);
      path.lineTo(x1, y1);
    });
  }

  disc(x, y, radius, fill, edge = fill) {
    this.stroke(edge, 2, (path) => path.arc(x, y, radius, 0, 2 * Math.PI));
    this.context.fillStyle = fill;
    this.context.fill();
  }

  box(x, y, width, height, colour) {
    this.context.fillStyle = colour;
    this.context.fillRect(x, y, width, height);
  }

  /** Whatever `paint` draws is cut off outside this box. */
  clipped(x, y, width, height, paint) {
    const { context } = this;
    context.save();
    context.beginPath();
    context.rect(x, y, width, height);
    context.clip();
    paint();
    context.restore();
  }

  /** Whatever `paint` draws is drawn at this opacity. */
  faded(opacity, paint) {
    this.context.globalAlpha = opacity;
    paint();
    this.context.globalAlpha = 1;
  }
}
