// Times as text, in the zone that the viewer has chosen. Times are epoch seconds.
//
// In the exchange's zone a time belongs to a symbol: the one given, or else the open page's.

import { known } from "./format.js";
import { preferences } from "./preferences.js";
import { currentAddress } from "./routes.js";

export const DAY_SECONDS = 86_400;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const LOCAL_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
const CHANGE_SECONDS = 900; // clocks change on the quarter hour

/** The IANA zone of each symbol's calendar. */
export const exchangeZones = new Map();

/** Of an ISO 8601 time. */
export const epoch = (text) => Date.parse(text) / 1000;
export const isoTime = (seconds) => `${new Date(seconds * 1000).toISOString().slice(0, 19)}Z`;

class Zone {
  static #all = new Map();
  #formats;
  #last = {};

  static named(name) {
    if (!this.#all.has(name)) this.#all.set(name, new Zone(name));
    return this.#all.get(name);
  }

  constructor(timeZone) {
    const format = (timeZoneName) => new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName });
    try {
      this.#formats = [format("short"), format("longOffset")];
    } catch {
      this.#formats = Zone.named("UTC").#formats; // a zone newer than this browser
    }
  }

  /** `{ name, offset }`, such as "EST" and −18,000. */
  at(seconds) {
    const step = Math.floor(seconds / CHANGE_SECONDS);
    if (step !== this.#last.step) {
      const [name, gmt] = this.#formats.map((f) => f.formatToParts(seconds * 1000).at(-1).value);
      const [, sign, hours = 0, minutes = 0] = /([+−-])(\d+):(\d+)/.exec(gmt) ?? [];
      this.#last = { step, name, offset: (sign === "+" ? 60 : -60) * (60 * hours + +minutes) };
    }
    return this.#last;
  }
}

const IN_UTC = { name: "UTC", offset: 0 };

function zoneAt(seconds, symbol) {
  if (preferences.zone === "utc") return IN_UTC;
  if (preferences.zone === "local") return Zone.named(LOCAL_ZONE).at(seconds);
  return Zone.named(exchangeZones.get(symbol ?? currentAddress().symbol) ?? "UTC").at(seconds);
}

/** What a clock in the zone shows, as if that were UTC. */
export const wallSeconds = (seconds, symbol) => seconds + zoneAt(seconds, symbol).offset;

/** The inverse, of text such as "2024-03-08T09:30". */
export function fromWallTime(text) {
  const wall = epoch(`${text}Z`);
  return wall - zoneAt(wall - zoneAt(wall).offset).offset;
}

/** "2024-03-08T09:30:00". */
export const wallTime = (seconds, symbol) => isoTime(wallSeconds(seconds, symbol)).slice(0, 19);
export const zoneName = (seconds, symbol) => zoneAt(seconds, symbol).name;
export const date = (seconds, symbol) => wallTime(seconds, symbol).slice(0, 10);

/** "2013-10-07" as "7 Oct", and as "Oct 2013". */
export const day = known((text) => `${Number(text.slice(8, 10))} ${MONTHS[text.slice(5, 7) - 1]}`);
export const month = (text) => `${MONTHS[text.slice(5, 7) - 1]} ${text.slice(0, 4)}`;

const withZone = (format) =>
  known((seconds, symbol) => `${format(wallTime(seconds, symbol))} ${zoneName(seconds, symbol)}`);

export const dateTime = withZone((wall) => wall.replace("T", " "));
export const dateMinute = withZone((wall) => wall.replace("T", " ").slice(0, 16));
export const dayClock = withZone((wall) => `${day(wall)} ${wall.slice(11)}`);
export const dayMinute = withZone((wall) => `${day(wall)} ${wall.slice(11, 16)}`);
export const clock = withZone((wall) => wall.slice(11));
export const minute = withZone((wall) => wall.slice(11, 16));
