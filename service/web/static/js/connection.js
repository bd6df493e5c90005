// Polls the service, one request at a time. There is no session, so nothing needs reconnecting.

import { History } from "./history.js";
import { fetchAlarms, fetchNews } from "./requests.js";

// A clip is saved a moment after its alarm, with no message to say so.
const ALARMS_EVERY_MS = 2000;
const SERVICE_BED = "service";

export class Connection {
  /** The last reply, and when it was asked for: nothing in it is fresher than that. */
  news = null;
  askedAt = performance.now();
  history = new History(null);
  #polling = false;
  #onNews;

  constructor(onNews) {
    this.#onNews = onNews;
  }

  follow(bed) {
    if (bed !== this.history.bed) this.history = new History(bed);
  }

  async poll() {
    if (this.#polling) return;
    this.#polling = true;
    const { history } = this;
    const viewing = history.bed !== null && !document.hidden;
    const askedAt = performance.now();
    const news = await fetchNews(viewing ? history.query : {}).catch(() => null);
    this.#polling = false;
    if (!news?.status) return;
    this.news = news;
    this.askedAt = askedAt;
    if (news.detail) history.add(news.run, news.detail);
    if (!document.hidden) this.#refreshAlarms(history, news.logged_seq, askedAt);
    this.#onNews();
  }

  async #refreshAlarms(history, seq, now) {
    const asked = history.alarmsAsked;
    if (asked && asked.seq === seq && now - asked.at < ALARMS_EVERY_MS) return;
    const request = (history.alarmsAsked = { seq, at: now });
    const alarms = await fetchAlarms(history.bed ?? SERVICE_BED).catch(() => null);
    if (alarms && history.alarmsAsked === request) history.alarms = alarms;
  }
}
