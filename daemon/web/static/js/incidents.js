// Incidents: the badge of one, and a list of them.

import { fill, h, keepingFocus } from "./dom.js";
import { count, duration, words } from "./format.js";
import { Folds, Pager } from "./pager.js";
import { chartsLink, chartsOnClick, episodeAddress } from "./ranges.js";
import { symbolLink } from "./routes.js";
import { dateMinute, dayMinute, epoch } from "./times.js";

const SEVERITIES = ["info", "warning", "critical"];

/** A market entry's incident, if that is open. */
export const openIncident = (entry) =>
  entry?.incident?.state === "closed" ? null : entry?.incident;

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

/** Each incident's last message. */
export const lastOfEach = (messages) => [...new Map(messages.map((own) => [own.id, own])).values()];

const addressOf = (incident) =>
  episodeAddress(
    incident.symbol,
    epoch(incident.since),
    rankOf(incident) ? null : epoch(incident.time),
  );

function totalsOf(open) {
  const totals = SEVERITIES.toReversed()
    .map((severity) => [open.filter((own) => own.severity === severity).length, severity])
    .filter(([total]) => total)
    .map(([total, severity]) => `${count(total)} ${severity}`);
  return open.length ? `Open: ${totals.join(", ")}` : "None is open";
}

/** A panel of incidents: the open ones first, by severity. */
export class IncidentList {
  #withSymbol;
  #incidents = () => [];
  #archive = null;
  #redraw = () => keepingFocus(() => this.#draw());
  #pager;
  #folds = new Folds(this.#redraw);
  #list = chartsOnClick(h("ul.incidents"));
  #totals = h("span.muted");

  constructor({ withSymbol, size }) {
    [this.#withSymbol, this.#pager] = [withSymbol, new Pager(size, this.#redraw)];
    const header = h("header", h("h2", "Incidents"), this.#totals, this.#pager.element);
    this.element = h("section.panel.incident-list", header, this.#list);
  }

  /**
   * `incidents()` gives each one's last message. With an `archive`, which is read further back on
   * demand, the closed ones are in order of time. Without, the gravest come first.
   */
  show(incidents, archive) {
    [this.#incidents, this.#archive] = [incidents, archive];
    this.#draw();
  }

  #draw() {
    const all = this.#incidents();
    // A basket's incident stands for those of its members that are part of it.
    const parts = new Map(all.map((own) => [own.id, []]));
    const listed = all.filter((own) => !parts.get(own.part_of)?.push(own));
    const weight = (own) => parts.get(own.id).length;
    const later = (a, b) => (a.time < b.time) - (a.time > b.time);
    const gravity = (own) => (this.#archive ? 0 : SEVERITIES.indexOf(own.severity));
    const byGravity = (a, b) => gravity(b) - gravity(a) || weight(b) - weight(a);
    listed.sort((a, b) => rankOf(b) - rankOf(a) || byGravity(a, b) || later(a, b));
    fill(this.#totals, totalsOf(all.filter(rankOf)));
    const shown = this.#pager.slice(listed, this.#archive);
    fill(
      this.#list,
      shown.map((own) => this.#item(own, parts.get(own.id))),
    );
  }

  #item(incident, members) {
    const { id, symbol, message, causes } = incident;
    const [since, time] = [epoch(incident.since), epoch(incident.time)];
    const standing = rankOf(incident) ? incident.state : `closed after ${duration(time - since)}`;
    const linkOf = (member) => symbolLink(member.symbol, addressOf(member));
    return h(
      "li",
      h(
        "div.line",
        this.#withSymbol && symbolLink(symbol),
        severityBadge(incident),
        h("span.muted", `${standing} · ${words(causes.join(", "))}`),
        chartsLink(addressOf(incident), h("time", `since ${dateMinute(since, symbol)}`)),
      ),
      h(
        "p",
        message,
        rankOf(incident) > 0 && time > since && h("small", ` As of ${dayMinute(time, symbol)}.`),
      ),
      members.length > 0 &&
        h("div.parts.muted", "Part of it:", this.#folds.of(id, members, linkOf)),
    );
  }
}
