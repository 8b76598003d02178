// The bar at the top: the connection, the banners and the preferences.

import { fill, h } from "./dom.js";
import { duration, several } from "./format.js";
import { preferences } from "./preferences.js";
import { clock } from "./times.js";

const LINKS = {
  connecting: "Connecting",
  mqtt: "Connected · MQTT",
  stream: "Connected · HTTP",
  disconnected: "Disconnected",
  refused: "Signed out",
};
const SIMULATED = "Simulated data. These are not market prices.";

const byId = (id) => document.getElementById(id);

byId("theme").addEventListener("click", preferences.switchTheme);
byId("zone").addEventListener("change", ({ target }) => preferences.chooseZone(target.value));

const top = document.querySelector(".top");
new ResizeObserver(() =>
  document.body.style.setProperty("--top-height", `${top.offsetHeight}px`),
).observe(top);

function banner(id, text) {
  byId(id).hidden = !text;
  fill(byId(id), text);
}

function problemOf({ state, info, lostAt }, loadError) {
  if (state === "refused") {
    const again = h(
      "button",
      { type: "button", onclick: () => location.reload() },
      "Sign in again",
    );
    return ["The daemon no longer accepts your token. Figures are frozen. ", again];
  }
  if (state === "disconnected") {
    return `No contact with the daemon since ${clock(lostAt)}. Figures are frozen. Retrying.`;
  }
  if (info && !info.ready) return `The daemon is not ready: ${info.reason}.`;
  return loadError && `History could not be loaded: ${loadError.message}. Retrying.`;
}

function lagOf(lags) {
  if (!lags.length) return null;
  const most = duration(lags.reduce((a, b) => Math.max(a, b)));
  const cause = "The daemon is working off a backlog, or the feed is delayed or replayed.";
  return `Behind the clock: ${several(lags.length, "symbol")}, by up to ${most}. ${cause}`;
}

const asSentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

/** `lags` has the seconds by which each symbol that lags is behind. */
export function showHeader(connection, loadError, lags) {
  const { state, info, simulated } = connection;
  byId("connection").dataset.state = document.body.dataset.connection = state;
  const replay = info?.replay;
  document.body.dataset.source = !replay ? "feed" : replay.finished ? "replayed" : "replaying";
  fill(byId("connection"), LINKS[state]);
  fill(byId("theme"), preferences.theme === "dark" ? "Dark" : "Light");
  if (document.activeElement !== byId("zone")) byId("zone").value = preferences.zone;
  banner("lag", lagOf(lags));
  banner("problem", problemOf(connection, loadError));
  banner("cautions", info?.cautions?.map(asSentence).join(" ") || null);
  banner("notice", info?.notice ?? (simulated ? SIMULATED : null));
}
