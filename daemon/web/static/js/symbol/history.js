// One symbol's recent messages: a Timeline for each type, under the type's name.

import * as api from "../api.js";
import { eventsOf } from "../events.js";
import { epoch } from "../format.js";
import { Timeline } from "../timeline.js";

export const BLOCK_SPANS = [240, 1200, 3600];
/** What `blocks` and `closes` are made of. Null stands for the whole span of blocks. */
export const BLOCK_ROWS = { bar: null, heston: null, tvhar: null };
export const CLOSE_ROWS = { tvhar_daily: 500, history: 1 };

export class SymbolHistory {
  #symbol;
  #types = new Set();
  #blocks = null;
  #schedule = null;

  /** `span` is the number of blocks kept. Each type is kept as far back as any panel asks. */
  constructor(symbol, span, panels) {
    this.#symbol = symbol;
    this.span = span;
    for (const [type, count] of panels.flatMap((panel) => Object.entries(panel.reads))) {
      this.#types.add(type);
      // One more than is shown, for the forecast of the first block.
      this[type] = new Timeline(Math.max(count ?? span + 1, this[type]?.limit ?? 0));
    }
  }

  /** Whether the message belongs here. */
  take(message) {
    if (message.symbol !== this.#symbol || !this.#types.has(message.type)) return false;
    this[message.type].add(message);
    this.#blocks = this.#schedule = null;
    return true;
  }

  async load() {
    await Promise.all(
      [...this.#types].map(async (type) => {
        this[type].addHistory(await api.history(type, this[type].limit, this.#symbol));
        this.#blocks = this.#schedule = null;
      }),
    );
  }

  /** A row a session, shaped as `tvhar_daily`: the history's days, then the closes seen live. */
  get closes() {
    const reports = this.tvhar_daily.messages;
    const firstLive = reports[0]?.session;
    const past = (this.history.newest?.days ?? [])
      .filter((day) => !firstLive || day.session < firstLive)
      .map((day) => ({
        session: day.session,
        origin: day.session,
        observed_annualized: day.observed_annualized,
        observed_stand_in: day.stand_in,
        expected: day,
        ensemble_expected: { forecast_annualized: day.ensemble_annualized },
        coefficients: day.coefficients,
      }));
    return [...past, ...reports];
  }

  /** A row a block: `{ end, session, bar, heston, tvhar, expected }`. */
  get blocks() {
    return (this.#blocks ??= this.#join());
  }

  /** The scheduled events, past and coming. */
  get schedule() {
    return (this.#schedule ??= eventsOf(this));
  }

  #join() {
    const byTime = (timeline) => new Map(timeline.messages.map((m) => [m.time, m]));
    const [heston, tvhar] = [byTime(this.heston), byTime(this.tvhar)];
    // A block is drawn against the forecast made for it, not the one made from it.
    const forecasts = new Map(
      this.bar.messages.map((bar) => [bar.next_time, tvhar.get(bar.time)?.intraday]),
    );
    return this.bar.messages.slice(-this.span).map((bar) => ({
      end: epoch(bar.time),
      session: bar.session,
      bar,
      heston: heston.get(bar.time),
      tvhar: tvhar.get(bar.time),
      expected: forecasts.get(bar.time),
    }));
  }
}
