// Alerts as episodes, and as a list.

import { fill, h, keepingFocus } from "./dom.js";
import { count, duration, several } from "./format.js";
import { firing } from "./market.js";
import { Folds, Pager } from "./pager.js";
import { chartsLink, chartsOnClick, episodeAddress } from "./ranges.js";
import { symbolLink } from "./routes.js";
import { dateMinute, epoch } from "./times.js";

const KINDS = { vol_of_vol: "Vol of vol", vol_burst: "Burst" };
const LEAST_GROUP = 4; // of symbols with one kind of alert at one block
const PAGE = 10;

export const kindBadge = (kind, state = "firing") =>
  h("span.badge", { "data-alert": state, "data-kind": kind }, KINDS[kind] ?? kind);

/**
 * An entry for each episode of which either message is here. `entryOf(symbol)` has the symbol's
 * newest `tvhar`, which tells of an end whose message was missed: that has no `until`.
 */
export function episodesOf(alerts, entryOf) {
  const [episodes, newest] = [new Map(), new Map()];
  for (const alert of alerts) {
    const { id, symbol, kind, since, time, message } = alert;
    if (!episodes.has(id)) episodes.set(id, { symbol, kind, since: epoch(since), until: null });
    const episode = episodes.get(id);
    if (alert.state === "resolved") episode.until = epoch(time);
    if (alert.state === "firing" || !episode.message) episode.message = message;
    if (!(newest.get(kind + symbol) > episode.since)) newest.set(kind + symbol, episode.since);
  }
  return [...episodes.values()].map((episode) => {
    const { symbol, kind, since, until } = episode;
    const entry = entryOf(symbol);
    const isJudged =
      epoch(entry?.tvhar?.time) > since && entry.tvhar.vol_of_vol.status !== "failed";
    const isOver = newest.get(kind + symbol) > since || (isJudged && !firing(entry).includes(kind));
    return Object.assign(episode, { fires: until == null && !isOver });
  });
}

/** Lists of episodes: those that fire first, then the newest. Many at one block are one list. */
function grouped(episodes) {
  const groups = new Map();
  for (const episode of episodes) {
    const key = keyOf(episode);
    if (!groups.get(key)?.push(episode)) groups.set(key, [episode]);
  }
  return [...groups.values()]
    .flatMap((group) => (group.length < LEAST_GROUP ? group.map((one) => [one]) : [group]))
    .sort(([a], [b]) => b.fires - a.fires || b.since - a.since);
}

const keyOf = ({ kind, since, fires }) => `${kind} ${since} ${fires}`;
const addressOf = ({ symbol, since, until, fires }) =>
  episodeAddress(symbol, since, fires ? null : (until ?? since));

export class AlertList {
  #withSymbol;
  #episodes = () => [];
  #archive = null;
  #none = "";
  #redraw = () => keepingFocus(() => this.#draw());
  #pager = new Pager(PAGE, this.#redraw);
  #folds = new Folds(this.#redraw);
  #list = chartsOnClick(h("ul.alerts"));
  totals = h("span.muted");
  elements = [this.#list, this.#pager.element];

  constructor({ withSymbol }) {
    this.#withSymbol = withSymbol;
  }

  /** `episodes()` makes them from the Timeline `archive`, which is read further back on demand. */
  show(episodes, archive, none) {
    [this.#episodes, this.#archive, this.#none] = [episodes, archive, none];
    this.#draw();
  }

  #draw() {
    const episodes = this.#episodes();
    const total = episodes.filter((episode) => episode.fires).length;
    fill(this.totals, total > 0 && `${count(total)} firing`);
    const items = this.#pager.slice(grouped(episodes), this.#archive).map((own) => this.#item(own));
    const none = this.#archive?.isLoading ? "Loading" : this.#none;
    fill(this.#list, items.length ? items : h("li.empty", none));
  }

  #item(group) {
    const [first, isGroup] = [group[0], group.length > 1];
    const { symbol, kind, since, until, fires, message } = first;
    const linkOf = (episode) => symbolLink(episode.symbol, addressOf(episode));
    const time = h("time", dateMinute(since, symbol));
    const lasted = until && !isGroup ? duration(until - since) : "ended";
    return h(
      "li",
      h(
        "div.line",
        isGroup ? h("b", several(group.length, "symbol")) : this.#withSymbol && symbolLink(symbol),
        kindBadge(kind, fires ? "firing" : "resolved"),
        h("span.muted", fires ? "firing" : lasted),
        isGroup ? time : chartsLink(addressOf(first), time),
      ),
      isGroup ? this.#folds.of(keyOf(first), group, linkOf) : h("p", message),
    );
  }
}
