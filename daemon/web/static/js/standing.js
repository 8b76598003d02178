// Whether a symbol's figures are current: live, warming up, closed, stale or disconnected.
// Those of a replayed file are never current, and never late.

import { h } from "./dom.js";
import { dateTime, duration, epoch } from "./format.js";

export const STANDINGS = new Map([
  ["live", "Live"],
  ["warming", "Warming up"],
  ["replayed", "Replayed"],
  ["closed", "Closed"],
  ["stale", "Stale"],
  ["disconnected", "Disconnected"],
]);

const GRACE_SECONDS = 30;
const LEAST_PATIENCE_SECONDS = 15;
const SHORTEST_BREAK_SECONDS = 600;

/** `{ name, why }` for a market entry, at the wall-clock time `now`. */
export function standingOf({ bar, tvhar, risk, arrival }, now, { disconnected, simulated, replayed }) {
  if (disconnected) return { name: "disconnected", why: "These are the last figures received." };
  if (!bar) {
    const known = risk ? ` Daily figures are from its history, to ${risk.session}.` : "";
    return { name: "warming", why: `No block has closed yet.${known}` };
  }
  if (replayed) return standingOfModels(tvhar, "replayed");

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

  if (overdue) return { name: "stale", why: `No block for ${duration(now - received)}.` };
  if (pausing) return { name: "closed", why: `The next block ends ${dateTime(next)}.` };
  if (bar.stalled) return { name: "stale", why: "The price has stalled, though ticks go on." };
  if (bar.status === "outage") return { name: "stale", why: "Blocks are closing without ticks." };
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
