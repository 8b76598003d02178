// What the panels are made of.
//
// A panel is `{ element, charts, reads, show(history) }`, where the history is symbol/history.js's.
// `reads` has the types of message that it shows, each with how many of the newest it needs.

import { fill, h } from "../dom.js";
import { number, roughNumber, UNKNOWN } from "../format.js";
import { explained, statusBadge } from "../statuses.js";

const Z_95 = 1.96;

export const AT_THE_CLOSE = "This appears at the next session close.";
export const NO_FORECAST = "No forecast yet.";

/**
 * A titled box with a model's status. `span` is its share of twelve columns on a wide screen.
 * A model that is `unsupported` will never have figures, so only its title and reason show.
 * `names` has what the panel calls the fields that a reason may name.
 */
export function frame({ name, title, span, tools, names }, ...content) {
  const [badge, reason] = [h("span"), h("span.reason.muted")];
  const header = h("header", h("h2", title), badge, reason, tools);
  const element = h(`section.panel.span-${span}`, { "data-panel": name }, header, content);
  return {
    element,
    showStatus(state) {
      element.classList.toggle("unsupported", state?.status === "unsupported");
      fill(badge, state && statusBadge(state));
      fill(reason, state && explained(state, names));
    },
  };
}

/** A frame for a model that is fitted at each close. `show` gets its newest state. */
export function fittedAtClose({ type, title, charts, names, kept = 1, show }, ...content) {
  const [body, absent, fitted] = [h("div", content), h("p.empty"), h("span.muted.aside")];
  const box = frame({ name: type, title, span: 4, tools: fitted, names }, body, absent);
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
      body.classList.toggle("unusable", state?.status !== "ok");
      if (state) show(state, history);
    },
  };
}

/** Names and values side by side. Each entry is `[name, text, hint]`. */
export function showFacts(list, entries) {
  const pair = ([name, text, title]) => h("div", { title }, h("dt", name), h("dd", text));
  fill(list, entries.map(pair));
}

/**
 * An estimate and its standard error. It is greyed if it has none, as at a bound of the search, or
 * if two of them exceed `size`: by default its own, and for a correlation 1.
 */
export function withError(value, error, size = Math.abs(value)) {
  if (value == null) return UNKNOWN;
  if (error == null) return [h("span.doubtful", number(value)), h("small", " no estimate")];
  const spread = ` ± ${roughNumber(error)}`;
  if (2 * error < size) return [number(value), h("small", spread)];
  return [h("span.doubtful", number(value)), h("small", `${spread}, weak`)];
}

/** The 95% band of an estimate with a standard error. `scale` maps its edges for display. */
export function errorBand(value, error, scale = (edge) => edge) {
  const edge = (sign) => (row) =>
    value(row) == null || error(row) == null
      ? null
      : scale(value(row) + sign * Z_95 * error(row), row);
  return { lower: edge(-1), upper: edge(1) };
}

/** For the rows of `sessionsShown`. */
export const chosenShade = (row) => (row.chosen ? "chosen" : null);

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
