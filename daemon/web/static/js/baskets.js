// The sign that a symbol is a basket, and of the members that it lacks.

import { h } from "./dom.js";
import { count } from "./format.js";

export function basketBadge(bar) {
  if (!bar?.basket) return null;
  const { status, reason, members, absent } = bar.basket;
  const whole = absent ? `${count(absent)} absent of` : "Basket of";
  return h("span.badge", { "data-basket": status, title: reason }, `${whole} ${count(members)}`);
}
