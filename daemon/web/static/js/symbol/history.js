// One symbol's messages in a range of time: a Timeline for each type, under the type's name.
// The newest of each is that at the range's end, so a panel shows what was known then.

import * as api from "../api.js";
import { eventsOf } from "../events.js";
import { Timeline } from "../timeline.js";
import { DAY_SECONDS, epoch } from "../times.js";

const LATEST_BLOCKS = 240; // a session in New York
const MOST_BLOCKS = 1200; // about one a pixel; a longer range is thinned
const MOST_ADDED = 120; // live blocks, after which a range is thinned anew
const LEAST_SESSIONS = 66; // a quarter; a shorter range is marked within it

/** What `blocks` and `closes` are made of. Null stands for every block in the range. */
export const BLOCK_ROWS = { bar: null, heston: null, tvhar: null };
export const CLOSE_ROWS = { tvhar_daily: 500, history: 1 };
/** What `schedule` is made of. `passed` stands for that field of the `events` messages. */
export const SCHEDULE = { events: 1, passed: 1000, forecast: 1, tvhar_daily: 1 };

export class SymbolHistory {
  /** The time of the first block shown, or null for the latest blocks. */
  start;
  /** The number of blocks in the range, if they are thinned. */
  thinnedFrom = null;
  /** For a range around an episode, the last `forecast` before it. */
  foreseen = null;
  #counts = new Map();
  #loadedBlocks = 0;
  #blocks = null;
  #schedule = null;

  /** `range` is from ranges.js. Each type is kept as far back as any panel or the range asks. */
  constructor(symbol, range, panels) {
    [this.symbol, this.range, this.start] = [symbol, range, range.from];
    const reads = [...panels.map((panel) => panel.reads), BLOCK_ROWS].flatMap(Object.entries);
    for (const [name, count] of reads) {
      // One more than is shown, for the forecast of the first block.
      this.#counts.set(name, Math.max(count ?? LATEST_BLOCKS + 1, this.#counts.get(name) ?? 0));
    }
    for (const [name, count] of this.#counts) {
      const of = name === "passed" ? { type: "events", fields: name } : { type: name };
      // A history's days are published later than they happened.
      this[name] = new Timeline({ ...of, symbol, to: name === "history" ? null : range.to }, count);
    }
  }

  /** Whether the message belongs here. */
  take(message) {
    const { type, symbol, time } = message;
    if (symbol !== this.symbol || !this.#counts.has(type)) return false;
    if (epoch(time) > (this.range.to ?? Infinity)) return false;
    if (type in BLOCK_ROWS && epoch(time) < this.start) return false;
    this[type].add(message);
    if (type === "events") this.passed.add(message);
    this.#blocks = this.#schedule = null;
    return true;
  }

  /** Whether so many live blocks have come that the range should be loaded again. */
  get hasOutgrown() {
    return this.start != null && this.bar.messages.length >= this.#loadedBlocks + MOST_ADDED;
  }

  async load() {
    if (this.range.lead) await this.#loadLead();
    const isOutlined = (name) => this.start != null && name in BLOCK_ROWS;
    const loads = [...this.#counts]
      .filter(([name]) => !isOutlined(name))
      .map(([name, count]) => this[name].load(count > 1 ? this.start : null));
    await Promise.all([...loads, this.start != null && this.#loadOutline()]);
    this.#blocks = this.#schedule = null;
  }

  async #loadLead() {
    const before = { symbol: this.symbol, to: this.range.from - 1 };
    const [bars, forecasts] = await Promise.all([
      api.history({ ...before, type: "bar", limit: this.range.lead, fields: "time" }),
      api.history({ ...before, type: "forecast", limit: 1 }),
    ]);
    if (bars.messages.length) this.start = epoch(bars.messages[0].time);
    this.foreseen = forecasts.messages[0];
  }

  async #loadOutline() {
    const query = { symbol: this.symbol, from: this.start, to: this.range.to, limit: MOST_BLOCKS };
    const { blocks, messages } = await api.outline(query);
    for (const type in BLOCK_ROWS) {
      const own = messages.filter((message) => message.type === type);
      this[type].addHistory(own, MOST_BLOCKS);
    }
    this.#loadedBlocks = this.bar.messages.length;
    this.thinnedFrom = blocks > MOST_BLOCKS ? blocks : null;
  }

  /** Whether an episode that ended at `until`, or lasts if that is null, is in the range. */
  overlaps(until) {
    return until == null || until >= this.start;
  }

  /** Those of these rows with `end` that a daily chart shows. `chosen` marks a short range. */
  sessionsShown(rows) {
    if (this.start == null) return rows;
    const first = rows.findLastIndex((row) => row.end < this.start) + 1;
    if (rows.length - first >= LEAST_SESSIONS) return rows.slice(first);
    return rows.map((row, place) => ({ ...row, chosen: place >= first })).slice(-LEAST_SESSIONS);
  }

  /** A row a session, shaped as `tvhar_daily`: the history's days, then the closes seen live. */
  get closes() {
    const reports = this.tvhar_daily.messages.map((own) => ({ ...own, end: epoch(own.time) }));
    const firstLive = reports[0]?.session;
    const past = ((!this.tvhar_daily.hasOlder && this.history.newest?.days) || [])
      .filter((day) => !firstLive || day.session < firstLive)
      .map((day) => ({
        session: day.session,
        end: epoch(day.session) + DAY_SECONDS - 1,
        origin: day.session,
        observed_annualized: day.observed_annualized,
        observed_stand_in: day.stand_in,
        expected: day,
        ensemble_expected: { forecast_annualized: day.ensemble_annualized },
        coefficients: day.coefficients,
      }));
    return [...past.filter((day) => day.end <= (this.range.to ?? Infinity)), ...reports];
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
      this.tvhar.messages.map(({ intraday }) => [intraday.target, intraday]),
    );
    return this.bar.messages.slice(this.start == null ? -LATEST_BLOCKS : 0).map((bar) => ({
      end: epoch(bar.time),
      session: bar.session,
      bar,
      heston: heston.get(bar.time),
      tvhar: tvhar.get(bar.time),
      expected: forecasts.get(bar.time),
    }));
  }
}
