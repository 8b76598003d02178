// The bar at the top: the connection, the banners and the preferences.

import { fill } from "./dom.js";
import { clock } from "./format.js";
import { preferences } from "./preferences.js";

const LINKS = {
  connecting: "Connecting",
  mqtt: "Connected · MQTT",
  stream: "Connected · HTTP",
  disconnected: "Disconnected",
};
const SIMULATED = "Simulated data. These are not market prices.";

const byId = (id) => document.getElementById(id);

byId("theme").addEventListener("click", preferences.switchTheme);
byId("zone").addEventListener("click", preferences.switchZone);

function banner(id, text) {
  byId(id).hidden = !text;
  fill(byId(id), text);
}

function problemOf({ state, info, lostAt }, loadError) {
  if (state === "disconnected") {
    return `No contact with the daemon since ${clock(lostAt)}. Figures are frozen. Retrying.`;
  }
  if (info && !info.ready) return `The daemon is not ready: ${info.reason}.`;
  return loadError && `History could not be loaded: ${loadError.message}. Retrying.`;
}

export function showHeader(connection, loadError) {
  const { state, info, simulated } = connection;
  byId("connection").dataset.state = document.body.dataset.connection = state;
  const replay = info?.replay;
  document.body.dataset.source = !replay ? "feed" : replay.finished ? "replayed" : "replaying";
  fill(byId("connection"), LINKS[state]);
  fill(byId("theme"), preferences.theme === "dark" ? "Dark" : "Light");
  fill(byId("zone"), preferences.localTime ? "Local" : "UTC");
  banner("problem", problemOf(connection, loadError));
  banner("notice", info?.notice ?? (simulated ? SIMULATED : null));
}
