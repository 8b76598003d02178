// A symbol's page. A new model needs one more panel in a list here.

import { fill, h } from "../dom.js";
import { SymbolFeed } from "../feeds/panels.js";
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
import { preferences } from "../preferences.js";
import { LATEST, rangeOf } from "../ranges.js";
import { standingOf } from "../standing.js";
import { epoch } from "../times.js";
import { SymbolHistory } from "./history.js";
import { RangeBar } from "./range-bar.js";
import { heading, tiles } from "./summary.js";

const MAIN_PANELS = [
  incidentsPanel,
  conePanel,
  termStructurePanel,
  blocksPanel,
  alertsPanel,
  riskPanel,
  eventsPanel,
  recordPanel,
  dailyPanel,
  coefficientsPanel,
  hestonPanel,
  noisePanel,
];
const FOLDED_PANELS = [rangePanel, twoFactorPanel, inverseGammaPanel];
const SUMMARIZED = [...BLOCK_TYPES, "incident", "risk"];
const PAST = { name: "past", why: "These are the figures that were known then." };

const gridOf = (panels) =>
  h(
    "div.panels",
    panels.map((panel) => panel.element),
  );

function foldOf(panels) {
  const summary = h(
    "summary",
    "The papers' slower models",
    h("small", " Fitted at the close, for study"),
  );
  const fold = h("details.fold", summary, gridOf(panels));
  fold.open = preferences.showsPapers;
  fold.addEventListener(
    "toggle",
    () => fold.open !== preferences.showsPapers && preferences.showPapers(fold.open),
  );
  return fold;
}

export class SymbolPage {
  #range = LATEST;
  #reload;
  #panels;
  #filling;
  #shown;
  #changed = true;
  #hasLoaded = false;
  #heading = h("div.heading");
  #tiles = h("dl.tiles");
  #bar;
  #feed;
  #body;

  /** `reload` has the caller call `load` and deal with its failure. `back` is an address. */
  constructor(symbol, { redraw, reload, back }) {
    [this.symbol, this.title, this.#reload] = [symbol, `${symbol} · volstream`, reload];
    const [main, folded] = [MAIN_PANELS, FOLDED_PANELS].map((own) => own.map((make) => make()));
    this.#panels = [...main, ...folded];
    this.#shown = this.#filling = new SymbolHistory(symbol, LATEST, this.#panels);
    this.#bar = new RangeBar(symbol);
    this.#feed = new SymbolFeed(symbol, () => redraw());
    this.#body = h("div", this.#tiles, gridOf(main), foldOf(folded));
    const parts = [this.#heading, this.#bar.element, this.#body, this.#feed.element];
    this.element = h("div.symbol-page", h("a.back", { href: back }, "‹ All symbols"), parts);
  }

  open(parameters) {
    this.#range = rangeOf(parameters);
  }

  /** Whether what it shows is of the range in its address. */
  get isLoaded() {
    return this.#hasLoaded && this.#shown.range === this.#range;
  }

  /** Fills a new history, while the old one stays on the screen. */
  async load(market) {
    const history = (this.#filling = new SymbolHistory(this.symbol, this.#range, this.#panels));
    await Promise.all([history.load(), market.loadSymbols(this.symbol)]);
    if (history === this.#filling)
      [this.#shown, this.#changed, this.#hasLoaded] = [history, true, true];
  }

  take(message) {
    if (this.#filling !== this.#shown) this.#filling.take(message);
    if (this.#shown.take(message)) this.#changed = true;
    if (this.#filling === this.#shown && this.#shown.hasOutgrown) this.#reload();
  }

  invalidate() {
    this.#changed = true;
  }

  close() {
    for (const chart of this.#panels.flatMap((panel) => panel.charts)) chart.close();
  }

  draw(market, link) {
    const [history, known] = [this.#shown, market.symbols.get(this.symbol)];
    this.#feed.draw(link.now);
    // In a cluster, another worker's newest block may not have reached the archive that was read.
    if (this.#changed) for (const type of BLOCK_TYPES) if (known?.[type]) history.take(known[type]);
    const newest = Object.fromEntries(SUMMARIZED.map((type) => [type, history[type].newest]));
    const entry = { ...newest, symbol: this.symbol, arrival: known?.arrival };
    const isEmpty = !this.#hasLoaded || !(entry.bar || entry.risk || known?.arrival);
    this.#body.hidden = this.#bar.element.hidden = isEmpty;
    if (isEmpty) {
      const why = this.#hasLoaded ? "The daemon has no block of this symbol yet." : "Loading";
      return fill(this.#heading, h("h1", this.symbol), h("span.muted", why));
    }
    const archived = { oldest: known?.oldest, newest: known?.arrival && epoch(known.arrival.time) };
    const isPast = history.range.to < (archived.newest ?? Infinity) && history.range.to != null;
    const standing = isPast ? PAST : standingOf(entry, this.#feed.health, link);
    this.element.dataset.standing = standing.name;
    this.element.classList.toggle("without-blocks", !entry.bar);
    this.element.ariaBusy = !this.isLoaded;
    this.#bar.draw(history, archived, link.info, !this.isLoaded);
    fill(this.#heading, heading(entry, standing, history.bar.messages));
    fill(this.#tiles, tiles(entry));
    if (this.#changed) this.#drawPanels(history);
    this.#changed = false;
  }

  #drawPanels(history) {
    for (const panel of this.#panels) {
      try {
        for (const chart of panel.charts) chart.mark(history.schedule);
        panel.show(history);
      } catch (error) {
        reportError(error); // one panel's fault must not freeze the others
      }
    }
  }
}
