// The two pages' addresses: #/ and #/symbol/NAME.

import { h } from "./dom.js";

const PREFIX = "#/symbol/";

export const symbolAddress = (symbol) => PREFIX + encodeURIComponent(symbol);

export const symbolLink = (symbol) =>
  h("a.symbol", { href: symbolAddress(symbol), title: symbol }, symbol);

/** The symbol in the address bar, or null on the overview. */
export function addressedSymbol() {
  if (!location.hash.startsWith(PREFIX)) return null;
  const name = location.hash.slice(PREFIX.length);
  try {
    return decodeURIComponent(name);
  } catch {
    return name; // typed by hand, with a bare %
  }
}
