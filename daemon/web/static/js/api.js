// The daemon's HTTP API. Paths are relative, so the page also works under a proxy's prefix.

const PAGE = 5000;
const TIMEOUT_MS = 30_000;

async function get(route, parameters = {}, timeout = TIMEOUT_MS) {
  const url = `api/${route}?${new URLSearchParams(parameters)}`;
  const response = await fetch(url, { signal: AbortSignal.timeout(timeout) });
  if (response.ok) return response.json();
  const answer = await response.json().catch(() => ({}));
  throw new Error(answer.error ?? `HTTP ${response.status}`);
}

async function everyPage(route, key, parameters) {
  const items = [];
  for (let after = {}; ; after = { after: items.at(-1).symbol }) {
    const page = await get(route, { ...parameters, ...after, limit: PAGE });
    items.push(...page[key]);
    if (!page.next) return items;
  }
}

export const info = () => get("info", {}, 8000);
export const symbols = () => everyPage("symbols", "symbols", {});
export const latest = (type) => everyPage("latest", "messages", { type });

/** The newest messages of a type, oldest first; of all symbols if none is named. */
export async function history(type, limit, symbol) {
  return (await get("history", { type, limit, ...(symbol != null && { symbol }) })).messages;
}
