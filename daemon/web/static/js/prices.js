// Prices as text, to the decimals in which a symbol is quoted.

import { known } from "./format.js";

const SIGNIFICANT = 6; // 1.38765 and 101.325; more is an average's, not a quote's
const WHOLE_FROM = 1000; // below this, a price has at least cents

/** The fewest decimals that write a price, within reason. */
function decimalsOf(price) {
  const most = Math.min(20, Math.max(2, SIGNIFICANT - 1 - Math.floor(Math.log10(price))));
  const written = price.toFixed(most).replace(/0+$/, "").split(".")[1].length;
  return Math.max(written, price < WHOLE_FROM ? 2 : 0);
}

/**
 * From a symbol's recent bars: `usual` formats a computed price as most of its prices are
 * written, and `traded` keeps any further decimals of a real one.
 */
export function priceFormats(bars) {
  const { open, high, low } = bars.at(-1)?.so_far ?? {};
  const prices = [open, high, low, ...bars.map((bar) => bar.price)].filter(Boolean);
  const usual = prices.map(decimalsOf).sort((a, b) => a - b)[prices.length >> 1];
  const written = (value, places) =>
    value.toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places });
  return {
    usual: known((value) => written(value, usual ?? decimalsOf(value))),
    traded: known((value) => written(value, Math.max(usual ?? 0, decimalsOf(value)))),
  };
}
