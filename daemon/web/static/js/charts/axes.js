// Horizontal axes. Blocks and sessions are evenly spaced, so nights and weekends take no room.
//
// An axis has `position(row, place)`, `caption(row)`, and perhaps `ticks(rows, pixels)`: a Map
// from position to label. An axis of time has `locator(rows)`: a function that gives the position
// of an event from events.js, or null if it is not marked.

import { matters } from "../events.js";
import { clock, dateTime, day, number } from "../format.js";

const TICK_PIXELS = 64;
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

/** A past event is at its block, and one of a night or a break at the block after that. */
function blockLocator(rows) {
  const places = new Map(rows.map((row, place) => [row.bar && row.end, place]));
  return (event) => (event.coming ? null : (places.get(event.end) ?? null));
}

/** A coming event is between the horizons around it. The time of a gap takes no room. */
function aheadLocator(rows) {
  const past = rows.filter((row) => !row.name);
  const seconds = Math.max(...past.map((row) => row.bar.seconds));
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
  sync: "blocks",
  position: (_, place) => place,
  caption: (row) => dateTime(row.end),
  divides: (row, previous) => row.session !== previous.session,
  locator: blockLocator,
  ticks(rows, pixels) {
    const spacing = (TICK_PIXELS * rows.length) / pixels;
    const seconds = Math.max(...rows.map((row) => row.bar?.seconds ?? 1));
    const step = STEPS.find((candidate) => candidate >= spacing * seconds);
    const [sessions, hours] = [[], []];
    for (let place = 1; place < rows.length; place++) {
      const { end, session } = rows[place];
      if (session !== rows[place - 1].session) sessions.push([place, day(session)]);
      else if (step && end % step < seconds)
        hours.push([place, clock(end - (end % step)).slice(0, 5)]);
    }
    return addSpaced(addSpaced(new Map(), sessions, spacing), hours, 0.8 * spacing);
  },
};

/** For the rows of `byBlock`, followed by some with a `name` and a `position` beyond them. */
export const byBlockThenAhead = {
  position: (row, place) => row.position ?? place,
  caption: byBlock.caption,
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

/** For rows with `session`. */
export const bySession = {
  sync: "sessions",
  position: (_, place) => place,
  caption: (row) => row.session,
  locator(rows) {
    const places = new Map(rows.map((row, place) => [row.session, place]));
    return (event) => (matters(event) ? (places.get(event.session) ?? null) : null);
  },
  ticks(rows, pixels) {
    const label = ({ session }) => (rows.length > 200 ? session.slice(0, 7) : day(session));
    const candidates = rows.map((row, place) => [place, label(row)]);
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
