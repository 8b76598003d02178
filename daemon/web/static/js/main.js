// Joins the live link, the market and the open page.

import { showHeader } from "./header.js";
import { openIncident } from "./incidents.js";
import { Connection } from "./live/connection.js";
import { Market } from "./market.js";
import { Overview } from "./overview/page.js";
import { preferences } from "./preferences.js";
import { addressedSymbol } from "./routes.js";
import { standingOf } from "./standing.js";
import { SymbolPage } from "./symbol/page.js";

const DRAW_MS = 250;
const RELOAD_MS = 5000;

const overview = new Overview(drawSoon);
let page = overview;
// After a break in the link a new market is filled, while the old one stays on the screen.
let filling = new Market();
let shown = filling;
let loadError = null;
let drawTimer = null;
let reloadTimer = null;
let replayLoaded = null;
let loadingReplay = false;

const connection = new Connection({
  onChange() {
    followReplay();
    drawSoon();
  },
  onOpen() {
    filling = new Market();
    load(loadMarket, () => page.load());
  },
  onMessage(message, retained) {
    filling.take(message, retained ? null : connection.now());
    page.take(message);
    drawSoon(DRAW_MS);
  },
});

/** A replay is too fast to follow by message, so the archive is read again as it grows. */
async function followReplay() {
  const stored = connection.info?.replay?.messages;
  if (stored == null || stored === replayLoaded || loadingReplay) return;
  [replayLoaded, loadingReplay] = [stored, true];
  await load(loadMarket, () => page.load());
  loadingReplay = false;
  followReplay();
}

async function loadMarket() {
  const market = filling;
  await market.load().finally(() => (shown = filling));
}

async function load(...loaders) {
  try {
    await Promise.all(loaders.map((loader) => loader().finally(drawSoon)));
    if (reloadTimer == null) loadError = null;
  } catch (error) {
    loadError = error;
    reloadTimer ??= setTimeout(() => {
      reloadTimer = null;
      load(loadMarket, () => page.load());
    }, RELOAD_MS);
  }
}

/** Messages come in bursts of thousands; the page is drawn once for each. */
function drawSoon(delay = 0) {
  if (delay && drawTimer != null) return;
  clearTimeout(drawTimer);
  drawTimer = setTimeout(draw, delay);
}

function draw() {
  drawTimer = null;
  const open = [...shown.symbols.values()].filter(openIncident).length;
  document.title = `${open ? `(${open}) ` : ""}${page.title}`;
  if (document.hidden) return;
  const now = connection.now();
  const link = {
    disconnected: connection.lostAt != null,
    simulated: connection.simulated,
    replayed: connection.info?.replay != null,
  };
  showHeader(connection, loadError);
  page.draw(shown, (entry) => standingOf(entry, now, link));
}

function openPage() {
  const symbol = addressedSymbol();
  if (page !== overview) page.close();
  page = symbol == null ? overview : new SymbolPage(symbol, () => load(() => page.load()));
  document.querySelector("main").replaceChildren(page.element);
  scrollTo(0, 0);
  draw();
  if (page !== overview && connection.state !== "connecting") load(() => page.load());
}

function applyPreferences() {
  document.documentElement.dataset.theme = preferences.theme;
  page.invalidate();
  drawSoon();
}

preferences.onChange = applyPreferences;
addEventListener("hashchange", openPage);
document.addEventListener("visibilitychange", () => drawSoon());
// Staleness comes from time passing, not from a message.
setInterval(() => drawSoon(DRAW_MS), 1000);
applyPreferences();
openPage();
connection.run();
