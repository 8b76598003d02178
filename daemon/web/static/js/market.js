// The latest state of every symbol, and the latest alerts.

import * as api from "./api.js";
import { epoch } from "./format.js";
import { Timeline } from "./timeline.js";

export const BLOCK_TYPES = ["bar", "heston", "tvhar", "forecast"];
const STATE_TYPES = [...BLOCK_TYPES, "incident", "risk"];
const ALERTS_KEPT = 200;
// As in the archive: the pace rises at once and falls slowly.
const PACE_DECAY = 0.8;

export class Market {
  /** By symbol: `{ symbol, bar, heston, tvhar, forecast, incident, risk, arrival }`. */
  symbols = new Map();
  alerts = new Timeline(ALERTS_KEPT);

  /** `now` is null for a message that is not news, such as a retained one. */
  take(message, now) {
    const { type, symbol, time } = message;
    if (type === "alert") this.alerts.add(message);
    if (!STATE_TYPES.includes(type)) return;
    const entry = this.#entry(symbol);
    if (!entry[type] || entry[type].time <= time) entry[type] = message;
    const last = entry.arrival;
    if (type === "bar" && now != null && (!last || last.time < time)) {
      const pace = last ? Math.max(now - last.received, PACE_DECAY * (last.pace ?? 0)) : null;
      entry.arrival = { time, received: now, pace };
    }
  }

  async load() {
    const [arrivals, alerts, ...states] = await Promise.all([
      api.symbols(),
      api.history("alert", ALERTS_KEPT),
      ...STATE_TYPES.map(api.latest),
    ]);
    this.alerts.addHistory(alerts);
    for (const message of states.flat()) this.take(message, null);
    for (const { symbol, time, received, pace_seconds: pace } of arrivals) {
      const entry = this.#entry(symbol);
      if (entry.arrival?.time > time) entry.arrival.pace ??= pace;
      else entry.arrival = { time, received: epoch(received), pace };
    }
  }

  #entry(symbol) {
    if (!this.symbols.has(symbol)) this.symbols.set(symbol, { symbol });
    return this.symbols.get(symbol);
  }
}

/** The kinds of alert that are firing for a symbol. */
export const firing = (entry) => entry?.tvhar?.vol_of_vol?.firing ?? [];
