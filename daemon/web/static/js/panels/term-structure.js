// Expected volatility from five minutes to the close, and that of today and tomorrow as a whole.

import { byName } from "../charts/axes.js";
import { Chart, IN_PERCENT } from "../charts/chart.js";
import { fill, h } from "../dom.js";
import { byEffect } from "../events.js";
import { interval, percent, words } from "../format.js";
import { horizonsOf, inOrderOfTime } from "../horizons.js";
import { estimate, statusBadge } from "../statuses.js";
import { day } from "../times.js";
import { forecastLine, frame, NO_FORECAST, table } from "./parts.js";

const sessionsOf = ({ today, tomorrow }) => [
  { ...today, name: `Today, ${day(today.session)}` },
  { ...tomorrow, name: `Tomorrow, ${day(tomorrow.session)}` },
];

/** The weightiest first, since a long line is cut. */
function namesRow(names, schedule) {
  const latest = new Map(schedule.map((event) => [event.name, event]));
  const sorted = names.toSorted((a, b) => byEffect(latest.get(a) ?? {}, latest.get(b) ?? {}));
  const text = sorted.join(" · ");
  return h("tr.event-names", h("td", { colspan: 4, title: text }, text));
}

function figures(forecasts, schedule) {
  const rows = forecasts.map((one) => [
    one.name,
    estimate(percent(one.forecast_annualized), one),
    estimate(interval(one), one),
    statusBadge(one),
  ]);
  const element = table(["Ahead", "Volatility", "95% interval", "Status"], rows);
  [...element.tBodies[0].rows].forEach((row, at) => {
    const { events } = forecasts[at];
    if (events?.length) row.after(namesRow(events, schedule));
  });
  return element;
}

/** Each reason once, after the forecasts that it holds for. */
function reasons(forecasts) {
  const doubtful = forecasts.filter((one) => one.reason);
  return [...new Set(doubtful.map((one) => one.reason))].map((reason) => {
    const own = doubtful.filter((one) => one.reason === reason);
    const names = own.length === forecasts.length ? ["All"] : own.map((one) => one.name);
    return h("p.explanation", `${names.join(" · ")}: ${words(own[0].status)}, ${reason}.`);
  });
}

export function termStructurePanel() {
  const chart = new Chart({
    ...IN_PERCENT,
    label: "Expected volatility by horizon",
    axis: byName,
    size: "small",
    newest: (horizons) => horizons.find((horizon) => horizon.key === "30m"),
    lines: [forecastLine("Expected", (horizon) => horizon, { dots: true })],
  });
  const details = h("div");
  const title = "Volatility ahead";
  const box = frame({ name: "term_structure", title, span: 6 }, chart.element, details);
  return {
    element: box.element,
    charts: [chart],
    reads: { forecast: 1 },
    show({ forecast: { newest }, schedule }) {
      const horizons = horizonsOf(newest);
      chart.show(inOrderOfTime(horizons), NO_FORECAST);
      const all = newest && [...horizons, ...sessionsOf(newest)];
      fill(details, all && [figures(all, schedule), ...reasons(all)]);
    },
  };
}
