// Whether a symbol's figures are current: live, warming up, behind, closed, stale or disconnected.
// Those of a replayed file are never current, and never late.

import { h } from "./dom.js";
import { SILENCE_CURE } from "./feeds/health.js";
import { duration } from "./format.js";
import { dateTime, epoch } from "./times.js";

export const STANDINGS = new Map([
  ["live", "Live"],
  ["warming", "Warming up"],
  ["replayed", "Replayed"],
  ["past", "Looking back"],
  ["closed", "Closed"],
  ["behind", "Behind"],
  ["stale", "Stale"],
  ["disconnected", "Disconnected"],
]);

const GRACE_SECONDS = 30;
const LEAST_PATIENCE_SECONDS = 15;
const SHORTEST_BREAK_SECONDS = 600;
const BUSY_TICKS = 20; // in an average block; at this rate none at all is no chance

/** The seconds by which a symbol's bars arrive behind the clock, if they are over a block late. */
export function lagOf({ bar, arrival }, { now, simulated, replayed }) {
  if (!bar || !arrival || simulated || replayed) return null;
  const [lag, idle] = [arrival.received - epoch(bar.time), now - arrival.received];
  // A block that waited for a silent feed is late too, and a feed that has stopped is stale.
  const isFlowing = bar.ticks > 0 && idle < 3 * bar.seconds + GRACE_SECONDS;
  return isFlowing && lag > bar.seconds + GRACE_SECONDS ? lag : null;
}

/**
 * `{ name, why }` for a market entry and its entry in /api/feeds, if it has one. `link` has the
 * wall clock's `now`, and says whether it is `disconnected`, `simulated` or `replayed`.
 */
export function standingOf(entry, feed, link) {
  const { bar, tvhar, risk, arrival } = entry;
  const { now, disconnected, simulated, replayed } = link;
  if (disconnected) return { name: "disconnected", why: "These are the last figures received." };
  if (!bar) {
    const known = risk ? ` Daily figures are from its history, to ${risk.session}.` : "";
    return { name: "warming", why: `No block has closed yet.${known}` };
  }
  if (replayed) return standingOfModels(tvhar, "replayed");

  if (feed?.silent_since) {
    const silence = duration(now - epoch(feed.silent_since));
    return { name: "stale", why: `No tick for ${silence}. ${SILENCE_CURE}` };
  }

  const [ended, next] = [epoch(bar.time), epoch(bar.next_time)];
  // A 24/7 session is followed by the next at once, and a lunch break is not a session's end.
  const pausing = next - ended > Math.max(2 * bar.seconds, SHORTEST_BREAK_SECONDS);
  const received = arrival?.received ?? ended;
  const lag = received - ended;
  const onWallClock = !simulated && lag > -GRACE_SECONDS && lag < next - ended + GRACE_SECONDS;

  // A replayed or delayed feed has a clock of its own: only the rhythm of its bars can be judged.
  const pace = Math.min(arrival?.pace ?? Infinity, bar.seconds);
  const overdue = onWallClock
    ? now > next + GRACE_SECONDS
    : !pausing && now - received > Math.max(3 * pace, LEAST_PATIENCE_SECONDS);

  if (overdue)
    return { name: "stale", why: `No block for ${duration(now - received)}. ${SILENCE_CURE}` };
  if (pausing)
    return { name: "closed", why: `The next block ends ${dateTime(next, entry.symbol)}.` };
  if (bar.stalled) return { name: "stale", why: "The price has stalled, though ticks go on." };
  if (bar.status === "outage") return { name: "stale", why: "Blocks are closing without ticks." };
  // In a cluster, /api/feeds knows only one worker's symbols.
  if (
    !bar.ticks &&
    bar.covered_seconds !== 0 &&
    bar.so_far?.ticks >= BUSY_TICKS * (bar.block + 1)
  ) {
    return { name: "stale", why: `The last block had no tick. ${SILENCE_CURE}` };
  }
  if (lagOf(entry, link)) return { name: "behind", why: `Blocks come ${duration(lag)} late.` };
  return standingOfModels(tvhar, "live");
}

/** `name`, once the block forecast has warmed up. */
function standingOfModels(tvhar, name) {
  if (tvhar?.intraday.status === "failed") {
    return { name, why: `The block forecast failed: ${tvhar.intraday.reason}.` };
  }
  if (tvhar?.intraday.status !== "ok") {
    return {
      name: "warming",
      why: `No block forecast yet: ${tvhar?.intraday.reason ?? "waiting"}.`,
    };
  }
  return { name, why: null };
}

export function standingBadge({ name, why }) {
  return h("span.badge", { "data-standing": name, title: why }, STANDINGS.get(name));
}
