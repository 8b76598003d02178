// Heston's parameters over days, which are those to price with, and under them Sun's fit.

import { byBlock } from "../charts/axes.js";
import { Chart, IN_PERCENT } from "../charts/chart.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { estimate } from "../statuses.js";
import { BLOCK_ROWS } from "../symbol/history.js";
import { withinSessions } from "./heston-intraday.js";
import { frame, showFacts, withError } from "./parts.js";

const PARAMETERS = {
  v0: ["v₀", "The annual variance now"],
  kappa: ["κ", "The speed of mean reversion, per year"],
  theta: ["θ", "The long-run annual variance"],
  sigma: ["σ", "The volatility of variance"],
  rho: ["ρ", "The correlation of returns with variance"],
};

const LETTERS = Object.fromEntries(
  Object.entries(PARAMETERS).map(([name, [letter]]) => [name, letter]),
);

const volatility = (name) => (row) => {
  const variance = row.heston?.annual?.[name];
  return variance == null ? null : 100 * Math.sqrt(variance);
};

export function hestonPanel() {
  const chart = new Chart({
    ...IN_PERCENT,
    label: "Volatility now and in the long run, from close to close",
    axis: byBlock,
    size: "small",
    shade: ({ heston }) => (heston?.annual && heston.annual.status !== "ok" ? "doubt" : null),
    lines: [
      { label: "Now √v₀", color: "blue", value: volatility("v0") },
      { label: "Long run √θ", color: "muted", dashed: true, value: volatility("theta") },
    ],
  });
  const [facts, intraday] = [h("dl.facts"), withinSessions()];
  const note = h("span.muted.aside", "In years, with nights, and without a risk premium");
  const content = [facts, chart.element, intraday.element];
  const box = frame(
    { name: "heston", title: "Heston", span: 12, tools: note, names: LETTERS },
    ...content,
  );
  return {
    element: box.element,
    charts: [chart, ...intraday.charts],
    reads: BLOCK_ROWS,
    show(history) {
      const annual = history.heston.newest?.annual;
      // The status already says whether the errors are too large.
      const figure = (name) => withError(annual?.[name], annual?.[`${name}_se`], Infinity);
      box.showStatus(annual);
      showFacts(facts, [
        ...Object.entries(PARAMETERS).map(([name, [letter, hint]]) => [
          letter,
          estimate(figure(name), annual),
          hint,
        ]),
        ["Days", count(annual?.days)],
      ]);
      chart.show(history.blocks, "No estimate yet. A daily history gives one at once.");
      intraday.show(history);
    },
  };
}
