// Incidents: the badge of one, and a list of them.

import { fill, h } from "./dom.js";
import { clock, count, date, duration, epoch } from "./format.js";
import { symbolLink } from "./routes.js";

const SEVERITIES = ["info", "warning", "critical"];
const LISTED = 50;

/** A market entry's incident, if that is open. */
export const openIncident = (entry) => (entry?.incident?.state === "closed" ? null : entry?.incident);

/** 0 for none or a closed one, and 3 for critical. */
export const rankOf = (incident) =>
  incident && incident.state !== "closed" ? SEVERITIES.indexOf(incident.severity) + 1 : 0;

export const severityBadge = (incident) =>
  incident &&
  h(
    "span.badge",
    { "data-severity": rankOf(incident) ? incident.severity : "closed", title: incident.message },
    incident.severity[0].toUpperCase() + incident.severity.slice(1),
  );

function partsOf(members) {
  const links = members.slice(0, LISTED).flatMap(({ symbol }) => [" ", symbolLink(symbol)]);
  const more = members.length - LISTED;
  return h("p.parts.muted", "Part of it:", links, more > 0 && ` and ${count(more)} more`);
}

function item(incident, withSymbol, members) {
  const { symbol, message, causes } = incident;
  const [since, time] = [epoch(incident.since), epoch(incident.time)];
  const standing = rankOf(incident) ? incident.state : `closed after ${duration(time - since)}`;
  return h(
    "li",
    h(
      "div.line",
      withSymbol && symbolLink(symbol),
      severityBadge(incident),
      h("span.muted", `${standing} · ${causes.join(", ").replaceAll("_", " ")}`),
      h("time", `${date(time)} ${clock(time).slice(0, 5)}`),
    ),
    h("p", message),
    members.length > 0 && partsOf(members),
  );
}

/** A panel with each incident's last message: the open ones first, by severity. */
export class IncidentList {
  #list = h("ul.incidents");
  #totals = h("span.muted");
  element = h("section.panel.incident-list", h("header", h("h2", "Incidents"), this.#totals), this.#list);

  show(messages, { withSymbol }) {
    const latest = [...new Map(messages.map((message) => [message.id, message])).values()];
    // A basket's incident stands for those of its members that are part of it.
    const ids = new Set(latest.map((own) => own.id));
    const listed = latest.filter((own) => !ids.has(own.part_of));
    const parts = (id) => latest.filter((own) => own.part_of === id);
    listed.sort((a, b) => rankOf(b) - rankOf(a) || epoch(b.time) - epoch(a.time));
    const open = latest.filter(rankOf);
    const totals = SEVERITIES.toReversed()
      .map((severity) => [open.filter((own) => own.severity === severity).length, severity])
      .filter(([total]) => total)
      .map(([total, severity]) => `${count(total)} ${severity}`);
    fill(this.#totals, open.length ? `Open: ${totals.join(", ")}` : "None is open");
    const more = listed.length - LISTED;
    fill(
      this.#list,
      listed.slice(0, LISTED).map((own) => item(own, withSymbol, parts(own.id))),
      more > 0 && h("li.empty", `And ${count(more)} more.`),
    );
  }
}
