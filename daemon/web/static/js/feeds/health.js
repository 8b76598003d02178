// Feed health. It is asked for, as a symbol whose ticks stop or are all dropped publishes nothing.

import * as api from "../api.js";
import { epoch } from "../times.js";

const POLL_MS = 5000;
const RECENT_SECONDS = 900; // our choice: how long a dropped tick counts as present trouble

export const SILENCE_CURE = "Check that the publisher runs, and reaches its source and the broker.";

/** The newest answer of /api/feeds. It asks only while it is being drawn. */
export class FeedPoll {
  answer = null;
  error = null;
  bySymbol = new Map();
  #query;
  #onAnswer;
  #due = 0;

  constructor(query, onAnswer) {
    [this.#query, this.#onAnswer] = [query, onAnswer];
  }

  async refresh() {
    if (performance.now() < this.#due) return;
    this.#due = Infinity;
    try {
      [this.answer, this.error] = [await api.feeds(this.#query), null];
    } catch (error) {
      [this.answer, this.error] = [null, `Feed health could not be loaded: ${error.message}.`];
    }
    this.bySymbol = new Map(this.answer?.feeds.map((feed) => [feed.symbol, feed]));
    this.#due = performance.now() + POLL_MS;
    this.#onAnswer();
  }
}

/** Higher for worse: it has stopped, its price has stalled, it loses all, or it loses some. */
export const troubleOf = (feed) =>
  feed.silent_since ? 4 : feed.stalled_since ? 3 : feed.troubled ? 1 + !feed.taken : 0;

/** A drop whose time is not known, as a file's, counts as recent. */
export const isTroubledNow = (feed, now) =>
  troubleOf(feed) > 2 || (feed.troubled && !(now - epoch(feed.last_drop) > RECENT_SECONDS));

/** The abnormal drops that none of these feeds accounts for. */
export function dropsWithoutSymbol({ drops, feeds }) {
  const left = new Map(
    drops.filter((drop) => !drop.normal).map((drop) => [drop.reason, { ...drop }]),
  );
  for (const { reason, count } of feeds.flatMap((feed) => feed.drops)) {
    if (left.has(reason)) left.get(reason).count -= count;
  }
  return [...left.values()].filter((drop) => drop.count > 0);
}
