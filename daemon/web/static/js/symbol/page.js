// A symbol's page. A new model needs one more panel in the list here.

import { fill, h } from "../dom.js";
import { SymbolFeed } from "../feeds.js";
import { BLOCK_TYPES } from "../market.js";
import { alertsPanel } from "../panels/alerts.js";
import { blocksPanel } from "../panels/blocks.js";
import { coefficientsPanel } from "../panels/coefficients.js";
import { conePanel } from "../panels/cone.js";
import { dailyPanel } from "../panels/daily.js";
import { eventsPanel } from "../panels/events.js";
import { hestonPanel } from "../panels/heston.js";
import { incidentsPanel } from "../panels/incidents.js";
import { inverseGammaPanel } from "../panels/inverse-gamma.js";
import { noisePanel } from "../panels/noise.js";
import { rangePanel } from "../panels/range.js";
import { recordPanel } from "../panels/record.js";
import { riskPanel } from "../panels/risk.js";
import { termStructurePanel } from "../panels/term-structure.js";
import { twoFactorPanel } from "../panels/two-factor.js";
import { BLOCK_SPANS, SymbolHistory } from "./history.js";
import { heading, tiles } from "./summary.js";

// Kept from one symbol's page to the next.
let span = BLOCK_SPANS[0];

export class SymbolPage {
  #symbol;
  #panels;
  #filling;
  #shown;
  #changed = true;
  #loaded = false;
  #heading = h("div.heading");
  #tiles = h("dl.tiles");
  #feed;
  #grid;

  /** `reload` has the caller call `load`, and deal with its failure. */
  constructor(symbol, reload) {
    this.title = `${symbol} · volstream`;
    this.#symbol = symbol;
    this.#panels = [
      incidentsPanel(),
      conePanel(),
      termStructurePanel(),
      riskPanel(),
      eventsPanel(),
      recordPanel(),
      blocksPanel((chosen) => {
        span = chosen;
        reload();
      }),
      alertsPanel(),
      noisePanel(),
      dailyPanel(),
      coefficientsPanel(),
      hestonPanel(),
      rangePanel(),
      twoFactorPanel(),
      inverseGammaPanel(),
    ];
    this.#shown = this.#filling = new SymbolHistory(symbol, span, this.#panels);
    this.#grid = h(
      "div.panels",
      this.#panels.map((panel) => panel.element),
    );
    const back = h("a.back", { href: "#/" }, "‹ All symbols");
    this.#feed = new SymbolFeed(symbol);
    const parts = [this.#heading, this.#tiles, this.#feed.element, this.#grid];
    this.element = h("div.symbol-page", back, parts);
  }

  /** Fills a new history, while the old one stays on the screen. */
  async load() {
    const history = (this.#filling = new SymbolHistory(this.#symbol, span, this.#panels));
    try {
      await history.load();
      if (history === this.#filling) this.#shown = history;
    } finally {
      this.#changed = this.#loaded = true;
    }
  }

  take(message) {
    this.#filling.take(message);
    if (this.#shown.take(message)) this.#changed = true;
  }

  invalidate() {
    this.#changed = true;
  }

  close() {
    for (const chart of this.#panels.flatMap((panel) => panel.charts)) chart.close();
  }

  draw(market, standingOf) {
    this.#feed.draw();
    const entry = market.symbols.get(this.#symbol);
    this.#tiles.hidden = !entry;
    this.#grid.hidden = !entry || !this.#loaded;
    if (!entry) {
      const why = this.#loaded ? "The daemon has no block of this symbol yet." : "Loading";
      fill(this.#heading, h("h1", this.#symbol), h("span.muted", why));
      return;
    }
    const standing = standingOf(entry);
    this.element.dataset.standing = standing.name;
    this.element.classList.toggle("before-the-open", !entry.bar && !!entry.risk);
    fill(this.#heading, heading(entry, standing));
    fill(this.#tiles, tiles(entry));
    if (!this.#changed) return;
    this.#changed = false;
    // In a cluster, another worker's newest block may not have reached the archive that was read.
    for (const type of BLOCK_TYPES) if (entry[type]) this.#shown.take(entry[type]);
    for (const panel of this.#panels) {
      try {
        for (const chart of panel.charts) chart.mark(this.#shown.schedule);
        panel.show(this.#shown);
      } catch (error) {
        reportError(error); // one panel's fault must not freeze the others
      }
    }
  }
}
