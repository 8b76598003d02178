// The overview: incidents, every symbol, and the latest alerts.

import { episodesOf, showAlerts } from "../alerts.js";
import { choice, fill, h } from "../dom.js";
import { Feeds } from "../feeds.js";
import { count } from "../format.js";
import { IncidentList, openIncident } from "../incidents.js";
import { firing } from "../market.js";
import { STANDINGS } from "../standing.js";
import { SymbolTable } from "./table.js";
import { Trends } from "./trends.js";

const hasStanding = (name) => (row) => row.standing.name === name;
const FILTERS = new Map([
  ["All", () => true],
  ["Incident", openIncident],
  ["Alerting", (row) => firing(row).length > 0],
  ...["live", "warming", "closed", "stale"].map((name) => [STANDINGS.get(name), hasStanding(name)]),
]);

export class Overview {
  title = "volstream";
  #filter = "All";
  #counts = new Map([...FILTERS.keys()].map((name) => [name, h("b", { "data-filter": name })]));
  #empty = h("p.empty");
  #alerts = h("ul.alerts");
  #incidents = new IncidentList();
  #feeds = new Feeds();
  #trends;
  #table;
  #search;
  #filters;

  constructor(drawSoon) {
    this.#trends = new Trends(() => drawSoon(100));
    this.#table = new SymbolTable(this.#trends, drawSoon);
    const startOver = () => {
      this.#table.page = 0;
      drawSoon();
    };
    const label = "Search symbols";
    this.#search = h("input", {
      type: "search",
      placeholder: label,
      "aria-label": label,
      oninput: startOver,
    });
    const labels = [...this.#counts].map(([name, total]) => [name, [`${name} `, total]]);
    this.#filters = choice("Show", labels, (name) => {
      this.#filter = name;
      startOver();
    });
    const tools = h("header", this.#search, this.#filters.element);
    this.element = h(
      "div.overview",
      this.#feeds.warning,
      this.#incidents.element,
      h("section.panel", tools, this.#table.element, this.#empty),
      h("section.panel", h("header", h("h2", "Alerts")), this.#alerts),
      this.#feeds.element,
    );
  }

  async load() {
    this.invalidate();
  }

  invalidate() {
    this.#trends.clear();
  }

  take(message) {
    this.#trends.take(message);
  }

  draw(market, standingOf) {
    const all = [...market.symbols.values()].map((e) => ({ ...e, standing: standingOf(e) }));
    const wanted = this.#search.value.trim().toLowerCase();
    const found = all.filter((row) => row.symbol.toLowerCase().includes(wanted));
    for (const [name, test] of FILTERS)
      fill(this.#counts.get(name), count(found.filter(test).length));
    const rows = found.filter(FILTERS.get(this.#filter));

    const incidents = found.map(openIncident).filter(Boolean);
    this.#incidents.show(incidents, { withSymbol: true });
    this.#filters.show(this.#filter);
    this.#table.draw(rows);
    this.#table.element.hidden = !rows.length;
    this.#empty.hidden = rows.length > 0;
    const waiting = "No symbols yet. Each appears with its history, or when its first block closes.";
    fill(this.#empty, all.length ? "No symbol matches." : waiting);
    this.#feeds.draw(all.length > 0);
    showAlerts(this.#alerts, episodesOf(market.alerts.messages), { withSymbol: true });
  }
}
