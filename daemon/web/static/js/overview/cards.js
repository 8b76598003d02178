// The short lists above the overview's table: baskets and coming events. Rows are the table's.

import { basketBadge } from "../baskets.js";
import { fill, h } from "../dom.js";
import { byEffect, effectOf, matters } from "../events.js";
import { count } from "../format.js";
import { openIncident, rankOf, severityBadge } from "../incidents.js";
import { Pager } from "../pager.js";
import { symbolLink } from "../routes.js";
import { dayMinute, epoch } from "../times.js";
import { AGAINST_USUAL, MOVE_BY_CLOSE, VALUE_AT_RISK } from "./columns.js";

const PAGE = 2;

/** A panel that shows only while `listOf(rows)` gives something to list. */
function card(name, title, listOf, itemOf, redraw) {
  const [list, pager] = [h("ul"), new Pager(PAGE, redraw)];
  const header = h("header", h("h2", title), pager.element);
  const element = h("section.panel", { "data-panel": name }, header, list);
  return {
    element,
    draw(rows) {
      const all = listOf(rows);
      element.hidden = !all.length;
      fill(list, pager.slice(all).map(itemOf));
    },
  };
}

function basketsIn(rows) {
  const ratio = (row) => AGAINST_USUAL.value(row) ?? 0;
  const baskets = rows.filter((row) => row.bar?.basket);
  return baskets.sort((a, b) => rankOf(b.incident) - rankOf(a.incident) || ratio(b) - ratio(a));
}

function basketItem(row) {
  const figure = (column) => h("span", `${column.title} `, column.cell(row));
  return h(
    "li",
    h("div.line", symbolLink(row.symbol), severityBadge(openIncident(row)), basketBadge(row.bar)),
    h("p.line", [AGAINST_USUAL, MOVE_BY_CLOSE, VALUE_AT_RISK].map(figure)),
  );
}

/** Those that matter to some symbol or are of high impact, each with the symbol it moves most. */
function eventsIn(rows) {
  // A symbol whose feed has stopped still lists events that have passed.
  const present = rows.reduce((time, { bar }) => (bar?.time > time ? bar.time : time), "");
  const found = new Map();
  for (const { symbol, events } of rows) {
    for (const event of events?.upcoming ?? []) {
      if (event.time < present || !(matters(event) || event.impact === "high")) continue;
      const key = event.time + event.name;
      const known = found.get(key);
      const own = known && byEffect(known, event) <= 0 ? known : { ...event, symbol };
      found.set(key, Object.assign(own, { mattersTo: (known?.mattersTo ?? 0) + matters(event) }));
    }
  }
  return [...found.values()].sort((a, b) => epoch(a.time) - epoch(b.time) || byEffect(a, b));
}

function eventItem(event) {
  const { symbol, name, time, mattersTo } = event;
  return h(
    "li",
    h("div.line", h("b", name), h("time", dayMinute(epoch(time), symbol))),
    h(
      "p",
      symbolLink(symbol),
      ` ${effectOf(event)}`,
      mattersTo > 1 && `. Matters to ${count(mattersTo)} symbols`,
    ),
  );
}

export const basketsCard = (redraw) => card("baskets", "Baskets", basketsIn, basketItem, redraw);
export const eventsCard = (redraw) => card("coming", "Coming events", eventsIn, eventItem, redraw);
