// Sun's fit within sessions, with 95% bands. A parameter is shaded where it may not be used.

import { byBlock } from "../charts/axes.js";
import { Chart, IN_PERCENT } from "../charts/chart.js";
import { h } from "../dom.js";
import { count, decimals, duration, pValue, yesNo } from "../format.js";
import { errorBand, frame, showFacts, withError } from "./parts.js";

const LETTERS = { beta: "β", theta: "θ", kappa: "κ", gamma2: "γ²" };

const field = (name) => (row) => row.heston?.[name];
// An older release stored no standing.
const isUsable = (heston, name) =>
  heston.standing ? heston.standing[name] === "identified" : heston.status === "ok";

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
    shade: ({ heston }) => (heston && !isUsable(heston, name) ? "doubt" : null),
    lines: [{ label, color, value: shown, band }],
    ...style,
  });
}

export function withinSessions() {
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
  const key = h("p.key.aside", h("span", h("i", { "data-shade": "doubt" }), "Shaded where weak"));
  const box = frame(
    { name: "heston_intraday", title: "Within sessions", span: 12, tools: key, names: LETTERS },
    h(
      "div.beside",
      charts.map((chart) => chart.element),
    ),
    facts,
  );
  return {
    element: box.element,
    charts,
    show({ blocks, heston }) {
      const state = heston.newest ?? {};
      box.showStatus(heston.newest);
      for (const chart of charts) chart.show(blocks, "No estimate yet.");
      const of = (name, figure) => (isUsable(state, name) ? figure : h("span.doubtful", figure));
      showFacts(facts, [
        [
          "Half-life",
          of("kappa", duration(state.half_life_seconds)),
          "Trading time in which a shock halves",
        ],
        ["β", of("kappa", withError(state.beta, state.beta_se)), "Mean reversion in one block"],
        ["J test p-value", pValue(state.j_pvalue), "A small value rejects the model"],
        ["γ² significant", yesNo(state.gamma2_significant)],
        ["Feller condition", of("gamma2", yesNo(state.feller))],
        ["Noise ratio", decimals(2)(state.noise_ratio), "1-second over 5-minute variance"],
        ["Blocks in window", count(state.blocks)],
      ]);
    },
  };
}
