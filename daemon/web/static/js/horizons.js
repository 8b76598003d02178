// The horizons of a `forecast` message, and what their running scores say.

import { change, duration, UNKNOWN } from "./format.js";
import { date, dayMinute, epoch, minute } from "./times.js";

const NOMINAL_SECONDS = { "5m": 300, "30m": 1800, "2h": 7200, close: null };

/** Each horizon's forecast, with its `key`, its `name`, and perhaps a shorter `tick`. */
export function horizonsOf(forecast) {
  if (!forecast) return [];
  return Object.entries(NOMINAL_SECONDS).map(([key, nominal]) => {
    const horizon = forecast.horizons[key];
    if (key === "close") return { ...horizon, key, name: "To the close", tick: "Close" };
    // Spans are whole blocks, so they are named by their real length.
    return { ...horizon, key, name: duration(horizon.seconds ?? nominal).replace(".0 h", " h") };
  });
}

/** Those that have numbers, nearest first: late in a session the close is not the furthest. */
export const inOrderOfTime = (horizons) =>
  horizons.filter((horizon) => horizon.level != null).sort((a, b) => a.seconds - b.seconds);

/** The time at which a span ends, with its day if that is not the day of `now`. */
export function endOf({ end }, now) {
  if (!end) return UNKNOWN;
  return (date(epoch(end)) === date(epoch(now)) ? minute : dayMinute)(epoch(end));
}

export const inPercent = (logReturn) => (logReturn == null ? null : 100 * Math.expm1(logReturn));

export const moves = ({ move_lower: lower, move_upper: upper }) =>
  lower == null ? UNKNOWN : `${change(inPercent(lower))} to ${change(inPercent(upper))}`;

// As in filters/forecast/scoring.py: a stretch of time is scored up to this many times over.
const OVERLAP = 6;
const LEAST_SPANS = 30;
// How often a sound forecast misses, and the least and most that the model is held to.
const INTERVAL_MISSES = { aim: 0.05, least: 0.03, most: 0.07 };
const RANGE_BREACHES = { aim: 0.01, least: 0.007, most: 0.014 };

/** 1 above the limits, −1 below, and 0 within them or within two standard errors of them. */
function side(share, { aim, least, most }, spans) {
  const chance = 2 * Math.sqrt((aim * (1 - aim)) / spans);
  return (share > most + chance) - (share < least - chance);
}

/** `{ words, color }`, the most serious finding first. */
export function verdictOf(scores) {
  if (!scores) return { words: "Not scored yet", color: "blue" };
  const spans = scores.count / OVERLAP;
  if (spans < LEAST_SPANS) return { words: "Too early to judge", color: "blue" };
  const sides = (sample) => [
    side(1 - scores.coverage, INTERVAL_MISSES, sample),
    side(scores.breaches, RANGE_BREACHES, sample),
  ];
  if (sides(spans).includes(1)) return { words: "Too narrow: allow for more", color: "red" };
  if (sides(Infinity).includes(1)) return { words: "Narrow, perhaps by chance", color: "orange" };
  if (sides(spans).includes(-1)) return { words: "Wider than needed", color: "orange" };
  if (scores.error > scores.smoothing_error) {
    return { words: "Holds, but smoothing errs less", color: "orange" };
  }
  return { words: "Holds so far", color: "green" };
}
