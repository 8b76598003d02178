// Scheduled events: which of them matter, and their names and effects in words.

import { h } from "./dom.js";
import { eitherWay, multiple, share } from "./format.js";
import { epoch } from "./times.js";

// Our choices, in sessions' variance: what shows in a day's figure, and what rounds to 0%.
const MATTERS = 0.1;
const NEGLIGIBLE = 0.005;

export const matters = (event) => event.share >= MATTERS;

/** The largest expected effect first. Until that is known, high impact goes first. */
export const byEffect = (a, b) =>
  (b.share ?? 0) - (a.share ?? 0) || (b.impact === "high") - (a.impact === "high");

/**
 * Those that have passed and then those that are `coming`, with `time` in epoch seconds. A past one
 * has its block's `end` and `session`. A coming one has `session` if it precedes the next close.
 */
export function eventsOf({ events, passed, forecast: { newest: forecast }, tvhar_daily: reports }) {
  const past = passed.messages.flatMap(({ passed, session, time }) =>
    passed.map((event) => ({ ...event, time: epoch(event.time), end: epoch(time), session })),
  );
  const hasClosed = reports.newest?.session === forecast?.session;
  const { session } = (hasClosed ? forecast?.tomorrow : forecast?.today) ?? {};
  const close = epoch(forecast?.horizons.close.end);
  const coming = (events.newest?.upcoming ?? []).map((event) => {
    const time = epoch(event.time);
    return { ...event, time, coming: true, session: time < close ? session : null };
  });
  return [...past, ...coming];
}

export function effectOf({ move, share: added }) {
  if (added == null) return "effect not known yet";
  if (added < NEGLIGIBLE) return "next to no effect";
  const part = added < 1 ? `${share(added)} of` : multiple(added);
  return `${eitherWay(100 * move)}, adds ${part} a session's variance`;
}

/** A sign that a forecast's span holds events. Those that an older release archived name none. */
export function eventSign(forecast) {
  if (!forecast?.events?.length) return null;
  const title = `Scheduled: ${forecast.events.join(", ")}`;
  return h("span.event-sign", { title, role: "img", "aria-label": title });
}
