// The inverse-gamma model: its correlations against the data's, and its parameters.

import { byNumber } from "../charts/axes.js";
import { Chart } from "../charts/chart.js";
import { choice, fill, h } from "../dom.js";
import { count, pValue } from "../format.js";
import { fittedAtClose, showFacts, table, withError } from "./parts.js";

const CURVES = new Map([
  ["autocorrelation", "Autocorrelation"],
  ["leverage", "Leverage"],
]);

const NAMES = {
  y: "the fast mean",
  z: "the slow mean",
  tau_y: "the fast relaxation",
  tau_z: "the slow relaxation",
  rho: "ρ",
  nu: "ν",
};

export function inverseGammaPanel() {
  const chart = new Chart({
    label: "Fitted and empirical correlations by lag",
    axis: byNumber("Lag", " d"),
    size: "small",
    newest: (points) => points[0],
    lines: [
      { label: "Fitted", color: "blue", value: (point) => point.fitted },
      { label: "Data", color: "ink", width: 0, dots: true, value: (point) => point.empirical },
    ],
  });
  const [factors, facts] = [h("div"), h("dl.facts")];
  let [curve, curves] = ["autocorrelation", null];
  const curveChoice = choice("Curve shown", CURVES, (name) => {
    curve = name;
    showCurve();
  });

  function showCurve() {
    const point = (x, at) => ({
      x,
      fitted: curves[`${curve}_fitted`][at],
      empirical: curves[`${curve}_empirical`][at],
    });
    curveChoice.show(curve);
    chart.show(curves?.lags.map(point) ?? [], "No estimate yet.");
  }

  function show(state) {
    const estimate = (name, size) => withError(state[name], state[`${name}_se`], size);
    curves = state.curves;
    showCurve();
    const rows = [
      ["Slow", estimate("z_annualized"), estimate("tau_z")],
      ["Fast", estimate("y_annualized"), estimate("tau_y")],
    ];
    fill(factors, table(["Factor", "Mean, %", "Relaxation, days"], rows));
    showFacts(facts, [
      ["ρ", estimate("rho", 1), "The correlation of returns with the fast factor's shocks"],
      ["Tail ν", estimate("nu")],
      ["J test p", pValue(state.j_pvalue), "A small value rejects the model"],
      ["Days", count(state.days)],
    ]);
  }

  const panel = {
    type: "inverse_gamma",
    title: "Inverse gamma",
    charts: [chart],
    names: NAMES,
    show,
  };
  return fittedAtClose(panel, chart.element, curveChoice.element, factors, facts);
}
