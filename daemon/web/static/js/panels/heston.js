// Heston's parameters at every block, with 95% bands. Estimates that are not ok are shaded.

import { byBlock } from "../charts/axes.js";
import { Chart, IN_PERCENT } from "../charts/chart.js";
import { h } from "../dom.js";
import { count, decimals, duration, pValue, yesNo } from "../format.js";
import { BLOCK_ROWS } from "../symbol/history.js";
import { errorBand, frame, showFacts, withError } from "./parts.js";

const field = (name) => (row) => row.heston?.[name];

function chartOf(
  label,
  color,
  name,
  { shown = field(name), scale = (edge) => edge, ...style } = {},
) {
  const band = errorBand(field(name), field(`${name}_se`), (edge, row) =>
    scale(Math.max(0, edge), row.heston),
  );
  return new Chart({
    label,
    axis: byBlock,
    size: "small",
    undated: true,
    shade: ({ heston }) => (heston && heston.status !== "ok" ? "doubt" : null),
    lines: [{ label, color, value: shown, band }],
    ...style,
  });
}

export function hestonPanel() {
  const charts = [
    chartOf("Long-run volatility √θ", "blue", "theta", {
      ...IN_PERCENT,
      shown: field("theta_annualized"),
      scale: (edge, { theta, theta_annualized }) => theta_annualized * Math.sqrt(edge / theta),
    }),
    chartOf("Mean reversion κ, per session", "green", "kappa"),
    chartOf("Vol of variance γ² × 1,000", "purple", "gamma2", {
      shown: ({ heston }) => (heston?.gamma2 == null ? null : 1000 * heston.gamma2),
      scale: (edge) => 1000 * edge,
    }),
  ];
  const facts = h("dl.facts");
  const key = h("p.key.aside", h("span", h("i", { "data-shade": "doubt" }), "Shaded where not ok"));
  const box = frame(
    { name: "heston", title: "Heston", span: 12, tools: key },
    h(
      "div.beside",
      charts.map((chart) => chart.element),
    ),
    facts,
  );
  return {
    element: box.element,
    charts,
    reads: BLOCK_ROWS,
    show({ blocks, heston }) {
      const state = heston.newest ?? {};
      box.showStatus(heston.newest);
      for (const chart of charts) chart.show(blocks, "No estimate yet.");
      showFacts(facts, [
        ["Half-life", duration(state.half_life_seconds), "Trading time in which a shock halves"],
        ["β", withError(state.beta, state.beta_se), "Mean reversion in one block"],
        ["J test p-value", pValue(state.j_pvalue), "A small value rejects the model"],
        ["γ² significant", yesNo(state.gamma2_significant)],
        ["Feller condition", yesNo(state.feller)],
        ["Noise ratio", decimals(2)(state.noise_ratio), "1-second over 5-minute variance"],
        ["Blocks in window", count(state.blocks)],
      ]);
    },
  };
}
