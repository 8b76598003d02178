// What the panels are made of.
//
// A panel is `{ element, charts, reads, show(history) }`, where the history is symbol/history.js's.
// `reads` has the types of message that it shows, each with how many of the newest it needs.

import { fill, h } from "../dom.js";
import { number, roughNumber, UNKNOWN, words } from "../format.js";

const Z_95 = 1.96;

export const AT_THE_CLOSE = "This appears at the next session close.";
export const NO_FORECAST = "No forecast yet.";

export const statusBadge = ({ status }) =>
  h("span.badge", { "data-status": status }, words(status));

/** A model's figure, greyed and explained unless its status is ok. */
export function estimate(text, state) {
  if (!state || state.status === "ok") return text;
  const title = `${words(state.status)}: ${state.reason}`;
  if (state.status === "failed") return h("span.failed", { title }, "failed");
  return h(text === UNKNOWN ? "span.muted" : "span.doubtful", { title }, text);
}

/**
 * A titled box with a model's status. `span` is its share of twelve columns on a wide screen.
 * A model that is `unsupported` will never have figures, so only its title and reason show.
 */
export function frame({ name, title, span, tools }, ...content) {
  const [badge, reason] = [h("span"), h("span.reason.muted")];
  const header = h("header", h("h2", title), badge, reason, tools);
  const element = h(`section.panel.span-${span}`, { "data-panel": name }, header, content);
  return {
    element,
    showStatus(state) {
      element.classList.toggle("unsupported", state?.status === "unsupported");
      fill(badge, state && statusBadge(state));
      fill(reason, state?.reason);
    },
  };
}

/** A frame for a model that is fitted at each close. `show` gets its newest state. */
export function fittedAtClose({ type, title, charts, kept = 1, show }, ...content) {
  const [body, absent, fitted] = [h("div", content), h("p.empty"), h("span.muted.aside")];
  const box = frame({ name: type, title, span: 4, tools: fitted }, body, absent);
  return {
    element: box.element,
    charts,
    reads: { [type]: kept },
    show(history) {
      const state = history[type].newest;
      box.showStatus(state);
      fill(fitted, state && `to ${state.session}`);
      fill(absent, `This is fitted at a session's close, unless ${type}.enabled is false.`);
      [body.hidden, absent.hidden] = [!state, !!state];
      if (state) show(state, history);
    },
  };
}

/** Names and values side by side. Each entry is `[name, text, hint]`. */
export function showFacts(list, entries) {
  const pair = ([name, text, title]) => h("div", { title }, h("dt", name), h("dd", text));
  fill(list, entries.map(pair));
}

export function withError(value, error) {
  if (value == null) return UNKNOWN;
  return [number(value), error != null && h("small", ` ± ${roughNumber(error)}`)];
}

/** The 95% band of an estimate with a standard error. `scale` maps its edges for display. */
export function errorBand(value, error, scale = (edge) => edge) {
  const edge = (sign) => (row) =>
    value(row) == null || error(row) == null
      ? null
      : scale(value(row) + sign * Z_95 * error(row), row);
  return { lower: edge(-1), upper: edge(1) };
}

/** A line for a forecast's level and interval. */
export const forecastLine = (label, forecast, style) => ({
  label,
  color: "blue",
  value: (row) => forecast(row)?.forecast_annualized,
  band: {
    lower: (row) => forecast(row)?.lower_annualized,
    upper: (row) => forecast(row)?.upper_annualized,
  },
  ...style,
});

export function table(headings, rows) {
  const line = (cells) => h("tr", h("th", { scope: "row" }, cells[0]), cells.slice(1).map(cell));
  const cell = (content) => h("td.number", content);
  const heading = (text, place) => h(place ? "th.number" : "th", { scope: "col" }, text);
  return h("table.figures", h("thead", h("tr", headings.map(heading))), h("tbody", rows.map(line)));
}

// Started without a history, the daily TV-HAR swings widely in its first three months.
const SETTLING_DAYS = 66;

/** For a `tvhar_daily` report. Rows that do not count their days are taken as settled. */
export const hasSettled = ({ days }) => !(days < SETTLING_DAYS);
