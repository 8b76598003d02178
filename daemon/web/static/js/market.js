// The latest state of every symbol.

import * as api from "./api.js";
import { epoch, exchangeZones } from "./times.js";

export const BLOCK_TYPES = ["bar", "heston", "tvhar", "forecast"];
// The types that the overview shows, with the fields that it needs where those are few.
const LOADED = {
  bar: null,
  tvhar: "intraday,vol_of_vol",
  forecast: null,
  incident: null,
  alert: null,
};
// The overview can be used before these have come.
const LOADED_LATER = { risk: "status,reason,horizons", events: "upcoming" };
const KEPT = new Set([...BLOCK_TYPES, ...Object.keys({ ...LOADED, ...LOADED_LATER })]);
const NEW_SYMBOLS_MS = 1000; // in which more of them come
// As in the archive: the pace rises at once and falls slowly.
const PACE_DECAY = 0.8;

export class Market {
  /** By symbol: `symbol`, `arrival`, the newest message of each type, and `alerts` by kind. */
  symbols = new Map();
  isLoaded = false;
  #asking = null;

  /** `now` is null for a message that is not news, such as a retained one. */
  take(message, now) {
    const { type, symbol, time } = message;
    if (!KEPT.has(type)) return;
    const entry = this.#entry(symbol);
    const [kept, key] = type === "alert" ? [entry.alerts, message.kind] : [entry, type];
    if (!kept[key] || kept[key].time <= time) kept[key] = message;
    const last = entry.arrival;
    if (type === "bar" && now != null && (!last || last.time < time)) {
      const pace = last ? Math.max(now - last.received, PACE_DECAY * (last.pace ?? 0)) : null;
      entry.arrival = { time, received: now, pace };
      if (entry.oldest == null) this.#askAboutNewSymbols();
    }
  }

  #askAboutNewSymbols() {
    const ask = () => this.loadSymbols().catch(() => {}); // the next bar asks again
    this.#asking ??= setTimeout(() => ask().then(() => (this.#asking = null)), NEW_SYMBOLS_MS);
  }

  /** Whether a live bar leaves a hole in its session: then messages have been missed. */
  isBehind({ type, symbol, time }) {
    const last = type === "bar" && this.isLoaded && this.symbols.get(symbol)?.bar;
    return Boolean(last) && !last.last && last.next_time < time;
  }

  /** `onUsable` is called once the overview has enough to show. */
  async load(onUsable) {
    await Promise.all([this.loadSymbols(), this.#loadLatest(LOADED)]);
    // Before the open, a history's risk may be all that there is.
    this.isLoaded = this.symbols.size > 0;
    if (this.isLoaded) onUsable();
    await this.#loadLatest(LOADED_LATER);
    this.isLoaded = true;
  }

  /** Of one symbol, or else of all: when its bars came, and where its archive begins. */
  async loadSymbols(only) {
    for (const { symbol, time, received, pace_seconds: pace, ...own } of await api.symbols(only)) {
      const entry = this.#entry(symbol);
      exchangeZones.set(symbol, own.timezone);
      entry.oldest = epoch(own.oldest);
      if (entry.arrival?.time > time) entry.arrival.pace ??= pace;
      else entry.arrival = { time, received: epoch(received), pace };
    }
  }

  async #loadLatest(types) {
    const lists = await Promise.all(Object.entries(types).map((own) => api.latest(...own)));
    for (const message of lists.flat()) this.take(message, null);
  }

  #entry(symbol) {
    if (!this.symbols.has(symbol)) this.symbols.set(symbol, { symbol, alerts: {} });
    return this.symbols.get(symbol);
  }
}

/** The kinds of alert that are firing for a symbol. */
export const firing = (entry) => entry?.tvhar?.vol_of_vol?.firing ?? [];
