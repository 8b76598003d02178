// The panels of feed health: the overview's, and one symbol's.

import { choice, fill, h } from "../dom.js";
import { count, duration } from "../format.js";
import { Pager } from "../pager.js";
import { symbolLink } from "../routes.js";
import { dateTime, epoch } from "../times.js";
import { dropsWithoutSymbol, FeedPoll, isTroubledNow, SILENCE_CURE, troubleOf } from "./health.js";

const NO_TICK =
  "This daemon has never had a tick. Check the publisher's broker and topic, and that the " +
  "broker lets it write there and the daemon read.";
const STALL_CURE = "Check that the feed does not repeat old data.";
const VIEWS = {
  now: {
    label: "Now",
    size: 2,
    none: "No feed has stopped or stalled, or has lately lost a tick.",
  },
  troubled: { label: "Since the start", size: 24, none: "No symbol has lost ticks." },
  every: { label: "Every feed", size: 24, none: "No feeds yet." },
};

const trouble = (finding, cure) => h("p.trouble", h("b", finding), ` ${cure}`);

const dropLines = (drops, taken) =>
  drops.map(({ count: ticks, reason, normal, cure }) => {
    const name = [`${count(ticks)} `, h("code", reason)];
    return normal && taken ? h("p", { title: cure }, name) : trouble(name, `${cure}.`);
  });

function item(feed, now, withSymbol) {
  const { symbol, silent_since: silent, stalled_since: stalled } = feed;
  const when = (text) => dateTime(epoch(text), symbol);
  const facts = [
    `${count(feed.taken)} taken`,
    feed.last_stamp && `newest stamp ${when(feed.last_stamp)}`,
    feed.last_arrival && `last arrival ${when(feed.last_arrival)}`,
    feed.last_arrival && (feed.live ? `delay ${duration(feed.delay_seconds)}` : "not live"),
    feed.last_drop && `last drop ${when(feed.last_drop)}`,
  ];
  return h(
    "li",
    withSymbol && symbolLink(symbol),
    silent && trouble(`No tick for ${duration(now - epoch(silent))}.`, SILENCE_CURE),
    stalled && trouble(`Price stalled since ${when(stalled)}.`, STALL_CURE),
    dropLines(feed.drops, feed.taken),
    h("p.particulars", facts.filter(Boolean).join(" · ")),
  );
}

export class SymbolFeed {
  #symbol;
  #poll;
  #list = h("ul");
  element = h("section.panel.feeds", { hidden: "" }, h("header", h("h2", "Feed")), this.#list);

  constructor(symbol, redraw) {
    [this.#symbol, this.#poll] = [symbol, new FeedPoll({ symbol }, redraw)];
  }

  /** Its entry in /api/feeds. */
  get health() {
    return this.#poll.bySymbol.get(this.#symbol);
  }

  draw(now) {
    this.#poll.refresh();
    const { error } = this.#poll;
    this.element.hidden = !error && !this.health;
    fill(this.#list, error ? h("li", error) : this.health && item(this.health, now, false));
  }
}

export class Feeds {
  #view = "now";
  #every;
  #pager;
  #views;
  #list = h("ul");
  #totals = h("div.totals");

  constructor(redraw) {
    this.troubled = new FeedPoll({ troubled: true }, redraw);
    this.#every = new FeedPoll({}, redraw);
    this.#pager = new Pager(VIEWS.now.size, redraw);
    const labels = Object.entries(VIEWS).map(([name, { label }]) => [name, label]);
    this.#views = choice("Feeds to show", labels, (name) => {
      [this.#view, this.#pager.page, this.#pager.size] = [name, 0, VIEWS[name].size];
      redraw();
    });
    const header = h("header", h("h2", "Feeds"), this.#views.element);
    this.element = h("section.panel.feeds", header, this.#list, this.#totals, this.#pager.element);
  }

  draw(search, now, hasSymbols) {
    const [view, poll] = [this.#view, this.#view === "every" ? this.#every : this.troubled];
    this.troubled.refresh();
    poll.refresh();
    this.#views.show((this.element.dataset.view = view));
    const { answer, error } = poll;
    const feeds = (answer?.feeds ?? [])
      .filter((feed) => search.finds(feed.symbol) && (view !== "now" || isTroubledNow(feed, now)))
      .sort((a, b) => troubleOf(b) - troubleOf(a));
    const items = this.#pager.slice(feeds).map((feed) => item(feed, now, true));
    const none = () => {
      if (!answer) return h("p", error ?? "Loading");
      if (!answer.has_had_ticks && !hasSymbols) return h("p.trouble", h("b", NO_TICK));
      return h("p", search.isEmpty ? VIEWS[view].none : "No such feed matches the search.");
    };
    fill(this.#list, items.length ? items : h("li", none()));
    fill(this.#totals, answer && totalsOf(answer, view));
  }
}

function totalsOf(answer, view) {
  const { drops, taken } = answer;
  if (view !== "now") return [h("p", `In all: ${count(taken)} taken`), ...dropLines(drops, taken)];
  const stray = dropsWithoutSymbol(answer);
  return stray.length > 0 && [h("p", "Of no known symbol:"), ...dropLines(stray, taken)];
}
