// Feed health. It is asked for, as a symbol whose ticks are all dropped publishes nothing.

import { choice, fill, h } from "./dom.js";
import { count, dateTime, duration, epoch, UNKNOWN } from "./format.js";
import { symbolLink } from "./routes.js";

const POLL_MS = 5000;
const TIMEOUT_MS = 30_000;
const ROWS = 20;
const NO_TICK =
  "This daemon has never had a tick. Check the publisher's broker and topic, and that the " +
  "broker lets it write there and the daemon read.";
const STALL_CURE = "Check that the feed does not repeat old data.";

/** The newest answer of /api/feeds. It asks only while it is being drawn. */
class Poll {
  answer = null;
  error = null;
  #query = null;
  #due = 0;

  refresh(parameters, onAnswer) {
    const query = String(new URLSearchParams(parameters));
    if (query === this.#query && performance.now() < this.#due) return;
    [this.#query, this.#due] = [query, Infinity];
    const settle = (answer, error) => {
      if (query !== this.#query) return;
      [this.answer, this.error, this.#due] = [answer, error, performance.now() + POLL_MS];
      onAnswer();
    };
    fetch(`api/feeds?${query}`, { signal: AbortSignal.timeout(TIMEOUT_MS) })
      .then((reply) => (reply.ok ? reply.json() : Promise.reject(Error(`HTTP ${reply.status}`))))
      .then(
        (answer) => settle(answer, null),
        (error) => settle(null, `Feed health could not be loaded: ${error.message}.`),
      );
  }
}

const time = (text) => (text == null ? UNKNOWN : dateTime(epoch(text)));

function dropList(drops, taken) {
  const item = (drop) => {
    const name = [`${count(drop.count)} `, h("code", drop.reason)];
    return drop.normal && taken
      ? h("li.muted", { title: drop.cure }, name)
      : h("li", h("b", name), ` ${drop.cure}.`);
  };
  return drops.length ? h("ul.drops", drops.map(item)) : "None";
}

const stallOf = ({ stalled_since: since }) =>
  since && h("p.stall", h("b", `Price stalled since ${time(since)}.`), ` ${STALL_CURE}`);

function table(feeds, withSymbol) {
  const row = (feed) =>
    h(
      "tr",
      withSymbol && h("td", symbolLink(feed.symbol)),
      h("td.of-live-feeds", time(feed.last_arrival)),
      h("td", time(feed.last_stamp)),
      h("td.number.of-live-feeds", feed.live ? duration(feed.delay_seconds) : "not live"),
      h("td.number", count(feed.taken)),
      h("td", dropList(feed.drops, feed.taken), stallOf(feed)),
    );
  const headings = h(
    "tr",
    withSymbol && h("th", "Symbol"),
    h("th.of-live-feeds", "Last tick arrived"),
    h("th", "Newest stamp"),
    h("th.number.of-live-feeds", "Delay"),
    h("th.number", "Taken"),
    h("th", "Dropped"),
  );
  return h("div.scroller", h("table", h("thead", headings), h("tbody", feeds.map(row))));
}

/** One symbol's feed. */
export class SymbolFeed {
  #poll = new Poll();
  #body = h("div");
  #symbol;
  element = h("section.panel.feeds", h("header", h("h2", "Feed")), this.#body);

  constructor(symbol) {
    this.#symbol = symbol;
  }

  draw() {
    this.#poll.refresh({ symbol: this.#symbol }, () => this.draw());
    const { answer, error } = this.#poll;
    this.element.hidden = !error && !answer?.feeds.length;
    fill(this.#body, error ? h("p", error) : answer && table(answer.feeds, false));
  }
}

/** All feeds a page at a time, the daemon's totals, and a warning for the top of the page. */
export class Feeds {
  #poll = new Poll();
  #troubled = true;
  #starts = []; // the symbol that each earlier page ended with
  #body = h("div");
  #back = this.#pager("‹ Back", () => this.#starts.pop());
  #more = this.#pager("More ›", () => this.#starts.push(this.#poll.answer.feeds.at(-1).symbol));
  #show = choice(
    "Feeds to show",
    [
      [true, "Troubled"],
      [false, "Every feed"],
    ],
    (troubled) => {
      [this.#troubled, this.#starts] = [troubled, []];
      this.draw();
    },
  );
  #hasBars = false;
  warning = h("p.feed-warning", { hidden: "" });
  element = h(
    "section.panel.feeds",
    h("header", h("h2", "Feeds"), this.#show.element, this.#back, this.#more),
    this.#body,
  );

  #pager(label, turn) {
    const onclick = () => {
      turn();
      this.#poll.answer = null;
      this.draw();
    };
    return h("button", { type: "button", onclick }, label);
  }

  draw(hasBars = this.#hasBars) {
    this.#hasBars = hasBars;
    const page = { limit: ROWS, after: this.#starts.at(-1) ?? "" };
    this.#poll.refresh({ ...page, ...(this.#troubled && { troubled: true }) }, () => this.draw());
    const { answer, error } = this.#poll;
    this.#show.show(this.#troubled);
    this.#back.hidden = !this.#starts.length;
    this.#more.hidden = !answer?.next;
    const warning = answer && warningOf(answer, hasBars);
    this.warning.hidden = !warning;
    fill(this.warning, warning);
    if (!answer) return fill(this.#body, h("p.muted", error ?? "Loading"));
    const none = this.#troubled ? "No symbol is losing ticks, and no price has stalled." : "No feeds yet.";
    const totals = `In all since the start: ${count(answer.taken)} taken. Dropped: `;
    fill(
      this.#body,
      answer.feeds.length ? table(answer.feeds, true) : h("p.muted", none),
      h("div.totals", totals, dropList(answer.drops, answer.taken)),
    );
  }
}

function warningOf({ has_had_ticks, feeds, drops, taken }, hasBars) {
  if (feeds.some((feed) => feed.stalled_since)) {
    return "A price has stalled, though its ticks go on. Feeds, below, says which.";
  }
  if (feeds.some((feed) => feed.troubled) || drops.some((drop) => !drop.normal || !taken)) {
    return "Ticks have been dropped. Feeds, below, says why.";
  }
  return has_had_ticks || hasBars ? null : NO_TICK;
}
