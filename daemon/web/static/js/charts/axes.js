// Horizontal axes. Blocks and sessions are evenly spaced, so nights and weekends take no room.
//
// An axis has `position(row, place)`, `caption(row)`, and perhaps `ticks(rows, pixels)`: a Map
// from position to label. An axis of time has `locator(rows)`: a function that gives the position
// of an event from events.js, or null if it is not marked. It also has `spanOf(rows)`, their range
// of time, and `placeOf(rows, row, isDaily)`, the place of another chart's row or else −1.

import { matters } from "../events.js";
import { number } from "../format.js";
import { dateTime, day, DAY_SECONDS, isoTime, month, wallSeconds } from "../times.js";

const TICK_PIXELS = 64;
const MONTHS_FROM = 120 * DAY_SECONDS; // a longer axis is labelled by month
const STEPS = [5, 15, 30, 60, 120, 180, 360, 720].map((minutes) => 60 * minutes);

/** Adds the candidates that are not too near a tick that is already there. */
function addSpaced(ticks, candidates, spacing) {
  for (const [place, label] of candidates) {
    if ([...ticks.keys()].every((other) => Math.abs(other - place) >= spacing)) {
      ticks.set(place, label);
    }
  }
  return ticks;
}

/** The place of the first row that ends at or after a time; −1 if that is off the chart. */
function placeAt(rows, time) {
  let [place, end] = [0, rows.length];
  while (place < end) {
    const middle = (place + end) >> 1;
    if (rows[middle].end < time) place = middle + 1;
    else end = middle;
  }
  return time >= rows[0]?.end && place < rows.length ? place : -1;
}

/** A past event is at its block, and one of a night or a break at the block after that. */
function blockLocator(rows) {
  const blocks = rows.filter((row) => row.bar);
  return (event) => {
    const place = event.coming ? -1 : placeAt(blocks, event.end);
    return place < 0 ? null : place;
  };
}

/** Dates and hours as a clock in the viewer's zone has them: a session may start the day before. */
function timeTicks(rows, pixels) {
  const spacing = (TICK_PIXELS * rows.length) / pixels;
  const walls = rows.map((row) => wallSeconds(row.end));
  const gaps = walls.map((wall, place) => wall - (walls[place - 1] ?? wall)).sort((a, b) => a - b);
  const gap = gaps[gaps.length >> 1];
  const step = STEPS.find((candidate) => candidate >= spacing * gap);
  const [length, label] = walls.at(-1) - walls[0] > MONTHS_FROM ? [7, month] : [10, day];
  const [dates, hours] = [[], []];
  for (let place = 1; place < rows.length; place++) {
    const [before, wall] = [walls[place - 1], walls[place]];
    const hour = wall - (wall % step);
    if (isoTime(before).slice(0, length) !== isoTime(wall).slice(0, length)) {
      dates.push([place, label(isoTime(wall))]);
    } else if (before < hour && wall - hour < 2 * gap) {
      hours.push([place, isoTime(hour).slice(11, 16)]);
    }
  }
  return addSpaced(addSpaced(new Map(), dates, spacing), hours, 0.8 * spacing);
}

/** A coming event is between the horizons around it. The time of a gap takes no room. */
function aheadLocator(rows) {
  const { seconds } = rows.at(-1); // of one place
  return ({ time, in_session: inSession }) => {
    const next = rows.findIndex((row) => row.name && time < row.end);
    if (next < 0) return null;
    const [from, to] = [rows[next - 1], rows[next]];
    const first = from.position ?? next - 1;
    const afterGap = to.position - (to.end - time) / seconds;
    if (afterGap >= first) return afterGap;
    const beforeGap = first + Math.max(0, time - from.end) / seconds;
    return inSession ? Math.min(beforeGap, to.position) : first;
  };
}

/** For rows with `end` in epoch seconds and `session`. */
export const byBlock = {
  position: (_, place) => place,
  caption: (row) => dateTime(row.end),
  divides: (row, previous) => row.session !== previous.session,
  locator: blockLocator,
  ticks: timeTicks,
  spanOf(rows) {
    const blocks = rows.filter((row) => row.bar);
    return blocks.length > 1 && { from: blocks[0].end, to: blocks.at(-1).end };
  },
  placeOf: (rows, { end, session }, isDaily) =>
    isDaily ? rows.findLastIndex((row) => row.session === session) : placeAt(rows, end),
};

/** For the rows of `byBlock`, followed by some with a `name` and a `position` beyond them. */
export const byBlockThenAhead = {
  ...byBlock,
  position: (row, place) => row.position ?? place,
  divides: (row, previous) => !row.name && byBlock.divides(row, previous),
  locator(rows) {
    const [past, ahead] = [blockLocator(rows), aheadLocator(rows)];
    return (event) => (event.coming ? ahead(event) : past(event));
  },
  ticks(rows, pixels) {
    const [past, ahead] = [rows.filter((row) => !row.name), rows.filter((row) => row.name)];
    const width = ahead.at(-1)?.position ?? past.length;
    const named = ahead.map((row) => [row.position, row.name]).reverse();
    const times = byBlock.ticks(past, (pixels * past.length) / width);
    return addSpaced(new Map(), [...named, ...times], (0.8 * TICK_PIXELS * width) / pixels);
  },
};

/** For a few rows with `name`. */
export const byName = {
  position: (_, place) => place,
  caption: (row) => row.name,
  ticks: (rows) => new Map(rows.map((row, place) => [place, row.tick ?? row.name])),
};

/** For rows with `session` and its `end`, which one that is only forecast lacks. */
export const bySession = {
  isDaily: true,
  spanOf: (rows) => rows[0].end && { from: rows[0].end - DAY_SECONDS + 1, to: rows.at(-1).end },
  placeOf: (rows, { session }) => rows.findIndex((row) => row.session === session),
  position: (_, place) => place,
  caption: (row) => row.session,
  locator(rows) {
    const places = new Map(rows.map((row, place) => [row.session, place]));
    return (event) => (matters(event) ? (places.get(event.session) ?? null) : null);
  },
  ticks(rows, pixels) {
    const labels = rows.map(({ session }) => (rows.length > 100 ? month : day)(session));
    const candidates = [...labels.entries()].filter(
      ([at, label]) => at && label !== labels[at - 1],
    );
    return addSpaced(new Map(), candidates, (1.2 * TICK_PIXELS * rows.length) / pixels);
  },
};

const span = (seconds) => (seconds < 60 ? `${seconds} s` : `${seconds / 60} min`);

/** For rows with `seconds`, on a logarithmic scale. */
export const byInterval = {
  position: (row) => Math.log(row.seconds),
  caption: (row) => `at ${span(row.seconds)}`,
  ticks: (rows) => new Map(rows.map((row) => [Math.log(row.seconds), span(row.seconds)])),
};

/** For rows with a number `x`. */
export const byNumber = (name, unit = "") => ({
  position: (row) => row.x,
  caption: (row) => `${name} ${Number.isInteger(row.x) ? row.x : number(row.x)}${unit}`,
  unit,
});
