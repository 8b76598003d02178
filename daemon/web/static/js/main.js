// Joins the live link, the market and the open page.

import { keepingFocus } from "./dom.js";
import { showHeader } from "./header.js";
import { openIncident } from "./incidents.js";
import { Connection } from "./live/connection.js";
import { Market } from "./market.js";
import { Overview } from "./overview/page.js";
import { preferences } from "./preferences.js";
import { currentAddress } from "./routes.js";
import { beginVisit, restoreScroll } from "./scrolling.js";
import { lagOf } from "./standing.js";
import { SymbolPage } from "./symbol/page.js";

const DRAW_MS = 250;
const RETRY_MS = 5000;
// Our choices. Missed messages are read soon, but not so often that reading is all the page does.
const CATCH_UP_MS = { soonest: 500, apart: 15_000 };

const overview = new Overview(drawSoon);
let page = overview;
// After a break in the link a new market is filled, while the old one stays on the screen.
let filling = new Market();
let shown = filling;
let loadError = null;
let drawTimer = null;
let reloadTimer = null;
let caughtUpAt = -Infinity;
let replayLoaded = null;
let loadingReplay = false;

const connection = new Connection({
  onChange() {
    followReplay();
    drawSoon();
  },
  onOpen() {
    filling = new Market();
    loadAll();
  },
  onMessage(message, retained) {
    if (!retained && filling.isBehind(message)) catchUp();
    filling.take(message, retained ? null : connection.now());
    overview.take(message);
    if (page !== overview) page.take(message);
    drawSoon(DRAW_MS);
  },
});

/** A replay is too fast to follow by message, so the archive is read again as it grows. */
async function followReplay() {
  const stored = connection.info?.replay?.messages;
  if (stored == null || stored === replayLoaded || loadingReplay) return;
  [replayLoaded, loadingReplay] = [stored, true];
  await loadAll();
  loadingReplay = false;
  followReplay();
}

function catchUp() {
  if (reloadTimer != null) return;
  const now = performance.now();
  caughtUpAt = Math.max(now + CATCH_UP_MS.soonest, caughtUpAt + CATCH_UP_MS.apart);
  reloadIn(caughtUpAt - now);
}

function reloadIn(delay) {
  reloadTimer ??= setTimeout(() => {
    reloadTimer = null;
    loadAll();
  }, delay);
}

/** A symbol's page goes first: it should not wait for thousands of others. */
async function loadAll() {
  const market = filling;
  const show = () => {
    shown = filling;
    drawSoon();
  };
  if (page !== overview && !(await loadPage())) return;
  overview.reset();
  if (await attempt(market.load(show).finally(show))) loadError = null;
}

const loadPage = () => attempt(page.load(filling));

async function attempt(loading) {
  try {
    await loading;
    return true;
  } catch (error) {
    loadError = error;
    reloadIn(RETRY_MS);
    return false;
  } finally {
    drawSoon();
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
  const entries = [...shown.symbols.values()];
  const open = entries.filter(openIncident).length;
  document.title = `${open ? `(${open}) ` : ""}${page.title}`;
  if (document.hidden) return;
  const { info } = connection;
  const link = {
    now: connection.now(),
    info,
    disconnected: connection.lostAt != null,
    simulated: connection.simulated,
    replayed: info?.replay != null,
  };
  const watched = entries.filter((entry) => page === overview || entry.symbol === page.symbol);
  const lags = link.disconnected ? [] : watched.map((entry) => lagOf(entry, link)).filter(Boolean);
  showHeader(connection, loadError, lags);
  keepingFocus(() => page.draw(shown, link));
  restoreScroll(page === overview ? shown.isLoaded : page.isLoaded);
}

function openPage() {
  const { symbol, parameters } = currentAddress();
  const stays = symbol === page.symbol && page.element.isConnected;
  beginVisit(stays ? scrollY : 0);
  if (!stays) {
    if (page !== overview) page.close();
    const actions = { redraw: drawSoon, reload: loadPage, back: overview.address };
    page = symbol == null ? overview : new SymbolPage(symbol, actions);
    document.querySelector("main").replaceChildren(page.element);
  }
  page.open(parameters);
  draw();
  if (page !== overview && connection.state !== "connecting") loadPage();
}

function applyPreferences() {
  document.documentElement.dataset.theme = preferences.theme;
  if (page !== overview) page.invalidate();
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
