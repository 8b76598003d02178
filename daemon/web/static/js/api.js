// The daemon's HTTP API. Paths are relative, so the page also works under a proxy's prefix.
// `from` and `to` are epoch seconds, and `symbol` may be a list.

import { isoTime } from "./times.js";

const PAGE = 5000;
const TIMEOUT_MS = 30_000;
const OWN = { "X-Requested-With": "volstream" }; // so a refusal opens no sign-in dialog
const REFUSED = "the daemon refuses the token";

/** Once it is set nothing more is asked. */
export let isRefused = false;

function queryOf(parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => {
    if (value == null) return [];
    if (name === "from" || name === "to") return [[name, isoTime(value)]];
    return [value].flat().map((one) => [name, one]);
  });
  return new URLSearchParams(pairs);
}

async function get(route, parameters = {}, timeout = TIMEOUT_MS) {
  if (isRefused) throw new Error(REFUSED);
  const url = `api/${route}?${queryOf(parameters)}`;
  const response = await fetch(url, { headers: OWN, signal: AbortSignal.timeout(timeout) });
  if (response.ok) return response.json();
  isRefused ||= response.status === 401;
  const answer = await response.json().catch(() => ({}));
  throw new Error(isRefused ? REFUSED : (answer.error ?? `HTTP ${response.status}`));
}

/** The last page's answer, with the items of all pages under `key`. */
async function everyPage(route, key, parameters) {
  for (let items = []; ;) {
    const page = await get(route, { ...parameters, after: items.at(-1)?.symbol, limit: PAGE });
    items = items.concat(page[key]);
    if (!page.next) return { ...page, [key]: items };
  }
}

export const info = () => get("info", {}, 8000);
export const hasMoreSymbolsThan = async (limit) => (await get("symbols", { limit })).next != null;
export const symbols = async (symbol) =>
  (await everyPage("symbols", "symbols", { symbol })).symbols;
export const feeds = (parameters) => everyPage("feeds", "feeds", parameters);
export const history = (parameters) => get("history", parameters);
export const outline = (parameters) => get("outline", parameters);

export async function latest(type, fields) {
  return (await everyPage("latest", "messages", { type, fields })).messages;
}
