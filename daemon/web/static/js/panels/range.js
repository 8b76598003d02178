// Range-based stochastic volatility: its level at each close, and its two factors.

import { bySession } from "../charts/axes.js";
import { Chart, IN_PERCENT } from "../charts/chart.js";
import { fill, h } from "../dom.js";
import { count, number, percent } from "../format.js";
import { epoch } from "../times.js";
import { chosenShade, fittedAtClose, showFacts, table, withError } from "./parts.js";

const NAMES = { rho1: "the slow ρ", rho2: "the fast ρ" };

export function rangePanel() {
  const chart = new Chart({
    ...IN_PERCENT,
    label: "Volatility from the daily range",
    axis: bySession,
    size: "small",
    shade: (fit) => (fit.status === "ok" ? chosenShade(fit) : "doubt"),
    lines: [
      { label: "Filtered", color: "blue", dots: true, value: (fit) => fit.volatility_annualized },
      { label: "Mean", color: "muted", dashed: true, value: (fit) => fit.mean_annualized },
    ],
  });
  const [factors, facts] = [h("div"), h("dl.facts")];

  function show(state, history) {
    const fits = history.range_sv.messages.map((fit) => ({ ...fit, end: epoch(fit.time) }));
    chart.show(history.sessionsShown(fits), "No estimate yet.");
    // Where the data show one factor, the numbers are a one-factor fit's.
    const found = [1, 2].filter((n) => state[`rho${n}`] != null);
    const rows = found.map((n) => [
      found.length === 1 ? "One-factor fit" : ["Slow", "Fast"][n - 1],
      withError(state[`rho${n}`], state[`rho${n}_se`], 1),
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

  const panel = {
    type: "range_sv",
    title: "Range model",
    charts: [chart],
    names: NAMES,
    kept: 250,
    show,
  };
  return fittedAtClose(panel, chart.element, factors, facts);
}
