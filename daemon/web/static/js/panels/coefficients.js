// The TV-HAR's coefficients over time: at each close, within the session, and of the intraday model.

import { byBlock, bySession } from "../charts/axes.js";
import { Chart } from "../charts/chart.js";
import { choice, h } from "../dom.js";
import { count, decimals } from "../format.js";
import { BLOCK_ROWS, CLOSE_ROWS } from "../symbol/history.js";
import { chosenShade, errorBand, frame, hasSettled, showFacts } from "./parts.js";

const COLORS = ["blue", "orange", "green"];
const DAILY_LAGS = ["Day", "Week", "Month"];

function chartOf(axis, lags, stateOf) {
  const lines = lags.map((label, lag) => {
    const value = (row) => stateOf(row)?.coefficients?.[lag];
    const band = errorBand(value, (row) => stateOf(row).coefficients_se?.[lag]);
    return { label, color: COLORS[lag], value, band, settled: hasSettled };
  });
  return new Chart({
    label: "TV-HAR coefficients",
    axis,
    lines,
    format: decimals(3),
    shade: chosenShade,
    size: "tall",
  });
}

export function coefficientsPanel() {
  const charts = new Map([
    ["Closes", chartOf(bySession, DAILY_LAGS, (report) => report)],
    ["Provisional", chartOf(byBlock, DAILY_LAGS, (row) => row.tvhar?.daily)],
    ["Intraday", chartOf(byBlock, ["Block", "Half hour", "Session"], (row) => row.tvhar?.intraday)],
  ]);
  let [chosen, shownHistory] = [null, null];
  const views = choice(
    "Coefficients shown",
    [...charts.keys()].map((name) => [name, name]),
    (name) => {
      chosen = name;
      show(shownHistory);
    },
  );
  const facts = h("dl.facts");
  const box = frame(
    {
      name: "coefficients",
      title: "TV-HAR coefficients",
      span: 6,
      tools: h("div.aside", views.element),
    },
    ...[...charts.values()].map((chart) => chart.element),
    facts,
  );

  function show(history) {
    shownHistory = history;
    const closes = history.sessionsShown(history.closes.filter((report) => report.coefficients));
    const { daily, intraday } = history.tvhar.newest ?? {};
    const fullest = closes.length > 2 ? "Closes" : daily?.coefficients ? "Provisional" : "Intraday";
    const view = chosen ?? fullest;
    const state = view === "Intraday" ? intraday : daily;
    views.show(view);
    box.showStatus(state);
    for (const [name, chart] of charts) chart.element.hidden = name !== view;
    charts.get(view).show(view === "Closes" ? closes : history.blocks, "No coefficients yet.");

    const weights = (view === "Closes" ? closes.at(-1) : state)?.coefficients;
    showFacts(facts, [
      ["Persistence", decimals(3)(weights?.reduce((a, b) => a + b)), "The sum of the coefficients"],
      ...(view === "Intraday"
        ? [["Blocks learned", count(intraday?.status === "failed" ? null : intraday?.blocks)]]
        : [
            ["Forgetting λ", decimals(3)(daily?.forgetting)],
            ["Best λ so far", decimals(3)(closes.at(-1)?.best_forgetting)],
            ["Days learned", count(daily?.days)],
          ]),
    ]);
  }

  const reads = { ...BLOCK_ROWS, ...CLOSE_ROWS };
  return { element: box.element, charts: [...charts.values()], reads, show };
}
