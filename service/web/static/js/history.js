// What the page holds of the bed that it is showing. With no bed, only the service's own alarms.

export const TREND_S = 1800;
// A page of EEG, and as much again for the scrolling to catch up through.
const EEG_FRAMES = 24;

export class History {
  trend = [];
  eeg = [];
  features = null;
  places = {};
  alarms = [];
  alarmsAsked = null;
  #run = "";
  #cursor = [];

  constructor(bed) {
    this.bed = bed;
  }

  get query() {
    return { bed: this.bed, run: this.#run, cursor: this.#cursor.join(".") };
  }

  /** Whatever changes is replaced, so that a view can tell by comparing. */
  add(run, detail) {
    this.#run = run;
    this.#cursor = detail.cursor;
    if (detail.reset) Object.assign(this, { trend: [], eeg: [], features: null });
    if (detail.features) Object.assign(this, { features: detail.features, places: detail.places });
    if (detail.eeg.length) this.eeg = [...this.eeg, ...detail.eeg.map(toFrame)].slice(-EEG_FRAMES);
    if (detail.trend.length) {
      const points = [...this.trend, ...detail.trend.map(toPoint)];
      this.trend = points.filter((point) => point.time > points.at(-1).time - TREND_S);
    }
  }
}

function toPoint([time, state, area, areaThreshold, score, scoreThreshold]) {
  return { time, state, area, areaThreshold, score, scoreThreshold };
}

/** One second that ends at `end`. `microvolts` is (rate, channels), row by row. */
function toFrame(message) {
  const bytes = new DataView(Uint8Array.from(atob(message.samples), (c) => c.charCodeAt(0)).buffer);
  const microvolts = new Float32Array(bytes.byteLength / 2).map(
    (_, index) => bytes.getInt16(2 * index, true) * message.scale_uv,
  );
  return {
    end: message.stream_time,
    rate: message.rate_hz,
    channels: message.channels,
    microvolts,
  };
}
