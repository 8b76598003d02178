// Range-based stochastic volatility: its level at each close, and its two factors.

import { bySession } from "../charts/axes.js";
import { Chart, IN_PERCENT } from "../charts/chart.js";
import { fill, h } from "../dom.js";
import { count, number, percent } from "../format.js";
import { fittedAtClose, showFacts, table, withError } from "./parts.js";

export function rangePanel() {
  const chart = new Chart({
    ...IN_PERCENT,
    label: "Volatility from the daily range",
    axis: { ...bySession, sync: null },
    size: "small",
    undated: true,
    lines: [
      { label: "Filtered", color: "blue", dots: true, value: (fit) => fit.volatility_annualized },
      { label: "Mean", color: "muted", dashed: true, value: (fit) => fit.mean_annualized },
    ],
  });
  const [factors, facts] = [h("div"), h("dl.facts")];

  function show(state, history) {
    chart.show(history.range_sv.messages, "No estimate yet.");
    const rows = Object.entries({ Slow: 1, Fast: 2 }).map(([name, n]) => [
      name,
      withError(state[`rho${n}`], state[`rho${n}_se`]),
      number(state[`factor${n}_variance`]),
      number(state[`factor${n}`]),
    ]);
    fill(factors, table(["Factor", "ρ", "Variance", "Now"], rows));
    showFacts(facts, [
      ["Next session", percent(state.forecast_annualized)],
      ["Log likelihood", number(state.log_likelihood)],
      ["Days", count(state.days)],
    ]);
  }

  const panel = { type: "range_sv", title: "Range model", charts: [chart], kept: 250, show };
  return fittedAtClose(panel, chart.element, factors, facts);
}
