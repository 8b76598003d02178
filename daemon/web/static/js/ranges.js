// A symbol page's range of time, and the links to one.
//
// A range is `{ from, to, lead }` in epoch seconds. Without `to` it follows the present, and
// without `from` it has the newest blocks. `lead` more blocks before `from` show what led up to it.

import { h } from "./dom.js";
import { addressOf } from "./routes.js";
import { DAY_SECONDS, epoch, isoTime } from "./times.js";

const LEAD_BLOCKS = 60; // our choice; counted in blocks, so that it reaches across a night
const MOST_LEAD = 1000;
const AFTERMATH_SECONDS = 3600;

export const LATEST = { from: null, to: null, lead: 0 };

/** As in the API, a time is in UTC unless it says otherwise, and a date is a whole day. */
function boundOf(name, text) {
  if (!text) return null;
  const form = /^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[-+ ]\d\d:\d\d)?)?$/.exec(text);
  const seconds = form && epoch(text.replace(" ", "+") + (form[1] && !form[2] ? "Z" : ""));
  if (!Number.isFinite(seconds)) {
    throw new RangeError(`“${name}” must be like 2024-03-08 or 2024-03-08T14:30:00Z`);
  }
  return Math.floor(seconds) + (name === "to" && !form[1] ? DAY_SECONDS - 1 : 0);
}

/** Of a link's parameters. One that is wrong gives the latest blocks, and a `fault` in words. */
export function rangeOf(parameters) {
  try {
    const [from, to] = ["from", "to"].map((name) => boundOf(name, parameters[name]));
    if (from != null && to != null && from > to) throw new RangeError("it ends before it begins");
    const lead = from == null ? 0 : Math.max(0, Math.min(MOST_LEAD, parameters.lead | 0));
    return { from, to, lead };
  } catch (error) {
    return { ...LATEST, fault: error.message };
  }
}

export function rangeAddress(symbol, { from, to, lead }) {
  const text = (seconds) => seconds != null && isoTime(Math.max(0, Math.round(seconds)));
  return addressOf(symbol, { from: text(from), to: text(to), lead });
}

/** Around an incident, an alert or an event. `until` is null while it lasts. */
export const episodeAddress = (symbol, since, until) =>
  rangeAddress(symbol, { from: since, to: until && until + AFTERMATH_SECONDS, lead: LEAD_BLOCKS });

export const chartsLink = (href, content) => h("a.charts", { href, title: "Chart it" }, content);

/** A click anywhere on an item follows its link to the charts, unless it selects text. */
export function chartsOnClick(list) {
  list.addEventListener("click", ({ target }) => {
    if (target.closest("a, button") || !getSelection().isCollapsed) return;
    target.closest("li")?.querySelector("a.charts")?.click();
  });
  return list;
}
