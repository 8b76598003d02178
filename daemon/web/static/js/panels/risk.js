// What a position may lose from the last close, and how those figures have held.

import { fill, h } from "../dom.js";
import { eventSign } from "../events.js";
import { change, count, UNKNOWN } from "../format.js";
import { inPercent } from "../horizons.js";
import { estimate } from "../statuses.js";
import { day } from "../times.js";
import { AT_THE_CLOSE, frame, table } from "./parts.js";

const SPANS = { "1d": "1 day", "10d": "10 days" };

const level = (share) => `${Number((100 * share).toFixed(2))}%`;

function rowOf(key, horizon) {
  const move = (loss, sign) =>
    estimate(loss == null ? UNKNOWN : change(inPercent(sign * loss)), horizon);
  const { breaches_long: falls, breaches_short: rises, count: scored } = horizon.scores ?? {};
  return [
    [`${SPANS[key]}, to ${day(horizon.end)}`, eventSign(horizon)],
    move(horizon.var_long, -1),
    move(horizon.es_long, -1),
    move(horizon.var_short, 1),
    move(horizon.es_short, 1),
    scored ? `${falls} long, ${rises} short in ${count(scored)}` : UNKNOWN,
  ];
}

function figures(risk) {
  const names = [`VaR ${level(risk.var_level)}`, `shortfall ${level(risk.es_level)}`];
  const headings = ["Long", "Short"].flatMap((side) => names.map((name) => `${side} ${name}`));
  const rows = Object.entries(risk.horizons).map(([key, horizon]) => rowOf(key, horizon));
  const breach = `That day's ${change(inPercent(risk.ret))} broke the ${risk.breach} VaR.`;
  return [
    table(["Price move over", ...headings, "Breaches"], rows),
    risk.breach && h("p.explanation", breach),
  ];
}

export function riskPanel() {
  const [body, dated] = [h("div.scrolls"), h("span.muted.aside")];
  const box = frame({ name: "risk", title: "Value at risk", span: 12, tools: dated }, body);
  return {
    element: box.element,
    charts: [],
    reads: { risk: 1 },
    show({ risk: { newest } }) {
      box.showStatus(newest);
      const source = newest?.from_history ? "the history's last close" : "the close";
      fill(dated, newest && `from ${source}, ${newest.session}`);
      fill(body, newest ? figures(newest) : h("p.empty", AT_THE_CLOSE));
    },
  };
}
