// The sign that a symbol is a basket, and of the members that it lacks.

import { h } from "./dom.js";
import { count } from "./format.js";

export function basketBadge(bar) {
  if (!bar?.basket) return null;
  const { status, reason, members, absent } = bar.basket;
  const text = absent ? `${count(absent)} of ${count(members)} absent` : `Basket of ${count(members)}`;
  return h("span.badge", { "data-basket": status, "data-status": absent ? status : null, title: reason }, text);
}
