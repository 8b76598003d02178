// How each horizon's forecasts have turned out for this symbol, in words.

import { fill, h } from "../dom.js";
import { count, share } from "../format.js";
import { horizonsOf, verdictOf } from "../horizons.js";
import { frame, NO_FORECAST } from "./parts.js";

const tenths = (value) => `${(100 * value).toFixed(1)}%`;

function againstSmoothing({ error, smoothing_error: plain }) {
  const gain = plain ? 1 - error / plain : 0;
  if (Math.abs(gain) < 0.005) return "the same as";
  return `${share(Math.abs(gain))} ${gain > 0 ? "below" : "above"}`;
}

const account = (scores) =>
  `In ${count(scores.count)} forecasts, the price left its range ${tenths(scores.breaches)} of ` +
  `the time (aim: 1%), and volatility kept to its interval ${tenths(scores.coverage)} (aim: 95%). ` +
  `The error was ${againstSmoothing(scores)} plain smoothing's.`;

function column({ name, scores }) {
  const { words, color } = verdictOf(scores);
  return h(
    "div",
    h("h3", `${name}: `, h("span", { "data-color": color }, words)),
    h("p.explanation", scores ? account(scores) : "Scores begin after 20 forecasts that were ok."),
  );
}

export function recordPanel() {
  const columns = h("div.beside");
  const box = frame({ name: "record", title: "How the forecasts have done", span: 12 }, columns);
  return {
    element: box.element,
    charts: [],
    reads: { forecast: 1 },
    show({ forecast: { newest } }) {
      fill(columns, newest ? horizonsOf(newest).map(column) : h("p.empty", NO_FORECAST));
    },
  };
}
