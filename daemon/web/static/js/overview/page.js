// The overview: what is wrong now, then every symbol and the alerts. Its address holds its view.

import { AlertList, episodesOf } from "../alerts.js";
import { choice, fill, h } from "../dom.js";
import { isTroubledNow } from "../feeds/health.js";
import { Feeds } from "../feeds/panels.js";
import { count, several } from "../format.js";
import { IncidentList, openIncident } from "../incidents.js";
import { firing } from "../market.js";
import { addressOf } from "../routes.js";
import { standingOf, STANDINGS } from "../standing.js";
import { Timeline } from "../timeline.js";
import { basketsCard, eventsCard } from "./cards.js";
import { searchFor } from "./search.js";
import { SymbolTable } from "./table.js";
import { Trends } from "./trends.js";

const ALERTS_A_STEP = 500;
const MOST_NAMED = 20; // symbols whose own alerts a search asks the archive for

const hasStanding = (name) => [STANDINGS.get(name), (row) => row.standing.name === name];
const FILTERS = new Map([
  ["All", () => true],
  ["Incident", openIncident],
  ["Alerting", (row) => firing(row).length > 0],
  ...["live", "warming", "closed", "behind", "stale"].map(hasStanding),
]);

/** Of the whole market, whatever the search. */
function troubles(rows, feeds) {
  const total = (filter) => rows.filter(FILTERS.get(filter)).length;
  return [
    [total("Incident"), "open incident", ""],
    [total("Alerting"), "symbol", " alerting"],
    [total("Stale"), "symbol", " stale"],
    [total("Behind"), "symbol", " behind"],
    [feeds.length, "troubled feed", ""],
  ].flatMap(([number, noun, rest]) => (number ? several(number, noun) + rest : []));
}

function whyEmpty(market, { info }) {
  if (!market.isLoaded) return "Loading";
  if (market.symbols.size) return "No symbol matches.";
  if (info?.reason === "starting") return "The daemon is starting. Its symbols follow.";
  if (info?.replay?.finished === false) return "The file is being read.";
  return "No symbols yet. Each appears with its history, or when its first block closes.";
}

export class Overview {
  symbol = null;
  title = "volstream";
  #filter = "All";
  #counts = new Map([...FILTERS.keys()].map((name) => [name, h("b", { "data-filter": name })]));
  #summary = h("p.summary");
  #empty = h("p.empty");
  #alerts = new AlertList({ withSymbol: true });
  #incidents = new IncidentList({ withSymbol: true, size: 4 });
  #past = null; // `{ symbols, timeline }` of the alerts' history
  #redraw;
  #cards;
  #feeds;
  #trends;
  #table;
  #search;
  #filters;

  constructor(drawSoon) {
    const changed = () => {
      history.replaceState(history.state, "", this.address);
      drawSoon();
    };
    const startOver = () => {
      this.#table.pager.page = 0;
      changed();
    };
    this.#redraw = () => drawSoon();
    this.#trends = new Trends(() => drawSoon(100));
    this.#table = new SymbolTable(this.#trends, changed);
    this.#feeds = new Feeds(this.#redraw);
    this.#cards = [basketsCard(this.#redraw), eventsCard(this.#redraw)];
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
    const tools = h("header", h("h2", "Symbols"), this.#filters.element, this.#table.pager.element);
    this.element = h(
      "div.overview",
      h("div.lead", this.#summary, this.#search),
      this.#incidents.element,
      h(
        "div.cards",
        this.#cards.map((card) => card.element),
        this.#feeds.element,
      ),
      h("section.panel", { "data-panel": "symbols" }, tools, this.#table.element, this.#empty),
      h(
        "section.panel",
        h("header", h("h2", "Alerts"), this.#alerts.totals),
        this.#alerts.elements,
      ),
    );
  }

  get address() {
    const show = this.#filter !== "All" && this.#filter;
    return addressOf(null, { search: this.#search.value, show, ...this.#table.view });
  }

  open({ search = "", show, ...view }) {
    this.#search.value = search;
    this.#filter = FILTERS.has(show) ? show : "All";
    this.#table.view = view;
  }

  /** Has what it loads for itself read again. */
  reset() {
    this.#trends.clear();
    if (this.#past) this.#past.symbols = null;
  }

  take(message) {
    this.#trends.take(message);
    if (message.type === "alert") this.#past?.timeline.add(message);
  }

  draw(market, link) {
    const feeds = this.#feeds.troubled;
    const all = (market.isLoaded ? [...market.symbols.values()] : []).map((entry) => ({
      ...entry,
      standing: standingOf(entry, feeds.bySymbol.get(entry.symbol), link),
    }));
    const search = searchFor(this.#search.value);
    const found = search.isEmpty ? all : all.filter((row) => search.finds(row.symbol));
    const rows = found.filter(FILTERS.get(this.#filter));

    this.element.classList.toggle("loading", !market.isLoaded);
    this.#empty.hidden = rows.length > 0;
    this.#table.element.hidden = !rows.length;
    fill(this.#empty, whyEmpty(market, link));
    if (!market.isLoaded) return;

    const troubled = [...feeds.bySymbol.values()].filter((feed) => isTroubledNow(feed, link.now));
    const wrong = troubles(all, troubled);
    const isKnown = all.length > 0 && feeds.answer && !link.disconnected;
    this.#summary.classList.toggle("wrong", wrong.length > 0);
    fill(
      this.#summary,
      wrong.join(" · ") || (isKnown ? "No incident, alert or troubled feed" : ""),
    );
    this.#incidents.show(() => found.map(openIncident).filter(Boolean));
    for (const card of this.#cards) card.draw(found);
    this.#feeds.draw(search, link.now, all.length > 0);
    for (const [name, test] of FILTERS)
      fill(this.#counts.get(name), count(found.filter(test).length));
    this.#filters.show(this.#filter);
    this.#table.draw(rows);
    this.#drawAlerts(market, search, found);
  }

  #drawAlerts(market, search, found) {
    const named = search.isEmpty || found.length > MOST_NAMED ? [] : found.map((row) => row.symbol);
    if (this.#past?.symbols !== named.join("\n")) {
      const timeline = new Timeline({ type: "alert", symbol: named }, ALERTS_A_STEP);
      // What is known stays on the screen meanwhile. The list's pager reports a failure.
      const known = this.#past?.timeline.messages ?? [];
      const past = (this.#past = { symbols: named.join("\n"), timeline, known });
      const loaded = () => (past.known = []);
      timeline.load().then(loaded, loaded).then(this.#redraw);
    }
    const past = this.#past;
    const episodes = () => {
      const newest = found.flatMap((row) => Object.values(row.alerts));
      const earlier = [...past.known, ...past.timeline.messages];
      const alerts = [
        ...(search.isEmpty ? earlier : earlier.filter((alert) => search.finds(alert.symbol))),
        ...newest.filter((alert) => alert.state === "firing"),
      ];
      return episodesOf(alerts, (symbol) => market.symbols.get(symbol));
    };
    const none = search.isEmpty ? "No alerts so far." : "No alert matches the search.";
    this.#alerts.show(episodes, search.isEmpty || found.length ? past.timeline : null, none);
  }
}
