// The two pages' addresses: #/ and #/symbol/NAME, each perhaps with parameters after a "?".

import { h } from "./dom.js";

const PREFIX = "#/symbol/";

/** `symbol` is null for the overview. Parameters without a value are left out. */
export function addressOf(symbol, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value);
  const query = String(new URLSearchParams(given)).replaceAll("%3A", ":");
  return `${symbol == null ? "#/" : PREFIX + encodeURIComponent(symbol)}${query && "?"}${query}`;
}

export const symbolLink = (symbol, href = addressOf(symbol)) => h("a.symbol", { href }, symbol);

function decoded(name) {
  try {
    return decodeURIComponent(name);
  } catch {
    return name; // typed by hand, with a bare %
  }
}

/** `{ symbol, parameters }` of the address bar. */
export function currentAddress() {
  const [, path, query] = /([^?]*)\??(.*)/s.exec(location.hash);
  return {
    symbol: path.startsWith(PREFIX) ? decoded(path.slice(PREFIX.length)) : null,
    parameters: Object.fromEntries(new URLSearchParams(query)),
  };
}
