// Each session's volatility against what was forecast for it, with the outlook and the scores.

import { bySession } from "../charts/axes.js";
import { Chart, IN_PERCENT } from "../charts/chart.js";
import { fill, h } from "../dom.js";
import { count, decimals, percent } from "../format.js";
import { estimate } from "../statuses.js";
import { CLOSE_ROWS } from "../symbol/history.js";
import { AT_THE_CLOSE, chosenShade, forecastLine, frame, hasSettled, table } from "./parts.js";

const FORECASTERS = {
  tvhar: "TV-HAR",
  ensemble: "Ensemble",
  constant_har: "Constant HAR",
  random_walk: "Random walk",
};

const isRange = (row) => row.observed_stand_in === "range";

/** A row a session learned from, and one for the session that is forecast now. */
function sessionsOf(reports, ensemble) {
  const rows = reports.filter((report) => report.origin === report.session);
  const { target, horizons, days } = reports.at(-1) ?? {};
  if (!target) {
    // Before the first close. The ensemble changes at closes alone, so it forecasts today.
    if (!rows.length || !ensemble?.target) return rows;
    return [...rows, { session: ensemble.target, ensemble_expected: ensemble }];
  }
  const ensembleExpected = ensemble?.target === target ? ensemble : null;
  const next = { session: target, days, expected: horizons[0] };
  return [...rows, { ...next, ensemble_expected: ensembleExpected }];
}

const SPANS = { 1: "Next session", 5: "Next week", 22: "Next month" };

/** The mean over each span. Reports that an older release archived have the TV-HAR's alone. */
function outlook({ horizons, ensemble_horizons: ensemble }) {
  const mean = (horizon) => estimate(percent(horizon?.average_annualized), horizon);
  const rows = horizons.map((own, at) => [SPANS[own.days], mean(ensemble?.[at]), mean(own)]);
  return rows.length > 0 && table(["Ahead", "Ensemble", "TV-HAR"], rows);
}

function record({ scores }) {
  if (!scores) return null;
  const rows = Object.entries(FORECASTERS).map(([name, label]) => [
    label,
    ...[scores[name].mse, scores[name].qlike].map(decimals(3)),
  ]);
  return table([`Over ${count(scores.days)} days`, "MSE", "QLIKE"], rows);
}

export function dailyPanel() {
  const chart = new Chart({
    ...IN_PERCENT,
    label: "Daily volatility and its forecasts",
    axis: bySession,
    shade: chosenShade,
    newest: (rows) => rows.findLast((row) => row.observed_annualized != null),
    lines: [
      { ...forecastLine("TV-HAR", (row) => row.expected), settled: hasSettled },
      {
        label: "Ensemble",
        color: "orange",
        dashed: true,
        value: (row) => row.ensemble_expected?.forecast_annualized,
      },
      {
        label: "Realized",
        color: "ink",
        width: 1.1,
        dots: true,
        value: (row) => (isRange(row) ? null : row.observed_annualized),
      },
      {
        label: "From range",
        optional: true,
        color: "green",
        width: 0.8,
        dots: true,
        value: (row) => (isRange(row) ? row.observed_annualized : null),
      },
    ],
  });
  const tables = h("div.beside");
  const title = "Daily volatility and forecasts";
  const box = frame({ name: "daily", title, span: 6 }, chart.element, tables);
  return {
    element: box.element,
    charts: [chart],
    reads: { ...CLOSE_ROWS, tvhar: 1 },
    show(history) {
      const { tvhar_daily: reports, tvhar, closes } = history;
      const daily = tvhar.newest?.daily;
      box.showStatus(daily?.status === "failed" ? daily : (reports.newest ?? daily));
      chart.show(history.sessionsShown(sessionsOf(closes, tvhar.newest?.ensemble)), AT_THE_CLOSE);
      fill(tables, reports.newest && [outlook(reports.newest), record(reports.newest)]);
    },
  };
}
