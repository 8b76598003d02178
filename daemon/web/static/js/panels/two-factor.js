// The two-factor model: its implied-volatility smile, and how well each parameter is known.

import { byNumber } from "../charts/axes.js";
import { Chart, IN_PERCENT } from "../charts/chart.js";
import { fill, h } from "../dom.js";
import { count, decimals, number, share, UNKNOWN } from "../format.js";
import { fittedAtClose, showFacts, table } from "./parts.js";

const FACTORS = { Slow: ["delta", "nu"], Fast: ["kappa", "eta"] };
const LETTERS = { kappa: "κ", eta: "η", delta: "δ", nu: "ν", fast_noise: "the fast noise" };
const DOUBTS = { weak: "Weakly identified", bound: "At the edge of the model's table" };

function parameter(state, name) {
  if (state[name] == null) return UNKNOWN;
  const doubt = DOUBTS[state.standing?.[name]];
  const error = doubt
    ? { weak: "weak", bound: "at a limit" }[state.standing[name]]
    : `± ${share(state.log_errors?.[name])}`;
  const text = `${LETTERS[name]} ${number(state[name])}`;
  return [doubt ? h("span.doubtful", { title: doubt }, text) : text, h("small", ` ${error}`)];
}

export function twoFactorPanel() {
  const chart = new Chart({
    ...IN_PERCENT,
    label: "Implied volatility by strike",
    axis: byNumber("Strike", "%"),
    size: "small",
    newest: (points) => points[points.length >> 1],
    lines: [
      { label: "From today", color: "purple", dots: true, value: (point) => point.today },
      { label: "Average day", color: "muted", dashed: true, value: (point) => point.average },
    ],
  });
  const [parameters, facts] = [h("div"), h("dl.facts")];

  function show(state) {
    const smile = state.smile_today ?? state.smile; // an older release stored only the second
    const point = (strike, at) => ({
      x: 100 * strike,
      today: state.smile_today?.implied_annualized[at],
      average: state.smile.implied_annualized[at],
    });
    chart.show(smile?.strikes.map(point) ?? [], "No smile without an estimate.");
    const rows = Object.entries(FACTORS).map(([factor, names]) => [
      factor,
      ...names.map((name) => parameter(state, name)),
    ]);
    fill(parameters, table(["Factor", "Reversion", "Volatility"], rows));
    showFacts(facts, [
      ["Curvature", decimals(2)(smile?.curvature), "The wings less the money, in points"],
      ["Days to expiry", count(smile?.maturity), "Sessions to the smile's expiry"],
      ["Fast noise", number(state.fast_noise), "What is known of κ and η"],
      ["Criterion", number(state.criterion), "The distance of the fit from the data"],
      ["Days", count(state.days)],
    ]);
  }

  const panel = {
    type: "two_factor",
    title: "Two-factor smile",
    charts: [chart],
    names: LETTERS,
    show,
  };
  return fittedAtClose(panel, chart.element, parameters, facts);
}
