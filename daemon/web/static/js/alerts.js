// Alerts as episodes, and as a list.

import { fill, h } from "./dom.js";
import { clock, date, day, duration, epoch } from "./format.js";
import { symbolLink } from "./routes.js";

export const KINDS = { vol_of_vol: "Vol of vol", vol_burst: "Burst" };

export const kindBadge = (kind, state = "firing") =>
  h("span.badge", { "data-alert": state, "data-kind": kind }, KINDS[kind] ?? kind);

/** An entry for each episode, the newest first. `until` is null while it fires. */
export function episodesOf(alerts) {
  const episodes = new Map();
  for (const alert of alerts) {
    const time = epoch(alert.time);
    if (alert.state === "firing") episodes.set(alert.id, { ...alert, since: time, until: null });
    else if (episodes.has(alert.id)) episodes.get(alert.id).until = time;
  }
  return [...episodes.values()].sort((a, b) => b.since - a.since);
}

export function showAlerts(list, episodes, { withSymbol }) {
  const firingFirst = episodes.toSorted((a, b) => (a.until != null) - (b.until != null));
  const year = (time) => date(time).slice(0, 4);
  const dayOf = (time) => (year(time) === year(episodes[0].since) ? day(date(time)) : date(time));
  const items = firingFirst
    .slice(0, 50)
    .map(({ symbol, kind, since, until, message }) =>
      h(
        "li",
        h(
          "div.line",
          withSymbol && symbolLink(symbol),
          kindBadge(kind, until ? "resolved" : "firing"),
          h("span.muted", until ? duration(until - since) : "firing"),
          h("time", `${dayOf(since)} ${clock(since).slice(0, 5)}`),
        ),
        h("p", message),
      ),
    );
  fill(list, items.length ? items : h("li.empty", "No alerts so far."));
}
