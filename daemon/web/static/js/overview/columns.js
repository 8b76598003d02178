// The overview's columns. A row is a market entry with its `standing` and `trend`.

import { kindBadge } from "../alerts.js";
import { isLearning, noiseBadge, noiseStateOf, volatilityOf } from "../bars.js";
import { basketBadge } from "../baskets.js";
import { h } from "../dom.js";
import { eventSign } from "../events.js";
import * as format from "../format.js";
import { inPercent } from "../horizons.js";
import { openIncident, rankOf, severityBadge } from "../incidents.js";
import { firing } from "../market.js";
import { estimate } from "../panels/parts.js";
import { symbolLink } from "../routes.js";
import { standingBadge, STANDINGS } from "../standing.js";
import { sparkline } from "./trends.js";

const RANKS = [...STANDINGS.keys()];

const sinceOpen = ({ bar }) =>
  bar?.price && bar.so_far.open ? 100 * (bar.price / bar.so_far.open - 1) : null;

function alertLevel({ tvhar }) {
  const state = tvhar?.vol_of_vol;
  return state?.value == null ? null : state.value / state.threshold;
}

/** A column for one part of the `forecast` message. */
const forecastColumn = (title, hint, part, from, sign) => ({
  title,
  hint,
  from,
  value: ({ forecast }) => forecast && part(forecast).forecast_annualized,
  cell: ({ forecast }) => {
    const state = forecast && part(forecast);
    return [sign?.(state), estimate(format.percent(state?.forecast_annualized), state)];
  },
});

const halfHour = (forecast) => forecast.horizons["30m"];

/** The larger side of the 99% range, in percent of the price. */
function moveByClose({ forecast }) {
  const { move_lower: fall, move_upper: rise } = forecast?.horizons.close ?? {};
  return fall == null ? null : Math.max(-inPercent(fall), inPercent(rise));
}

function dayLoss({ risk }) {
  const loss = risk?.horizons["1d"].var_long;
  return loss == null ? null : -inPercent(-loss);
}

// `value` is what the column sorts by. `from` is the least screen that has room for it.
export const COLUMNS = [
  {
    title: "Symbol",
    text: true,
    value: (row) => row.symbol,
    cell: (row) => symbolLink(row.symbol),
  },
  {
    title: "State",
    text: true,
    value: (row) =>
      RANKS.indexOf(row.standing.name) - 10 * firing(row).length - 100 * rankOf(row.incident),
    cell: (row) => {
      // An alert says all that an incident of severity info would.
      const isImplied = firing(row).length && rankOf(row.incident) < 2;
      const incident = isImplied ? [] : [severityBadge(openIncident(row))].filter(Boolean);
      const alerts = [...incident, ...firing(row).map((kind) => kindBadge(kind))];
      const implied = alerts.length && row.standing.name === "live";
      const signs = [noiseBadge(row.bar), basketBadge(row.bar)];
      return h("div.badges", !implied && standingBadge(row.standing), alerts, signs);
    },
  },
  {
    title: "Price",
    from: "tablet",
    value: (row) => row.bar?.price,
    cell: (row) => format.price(row.bar?.price),
  },
  {
    title: "Since open",
    from: "desktop",
    value: sinceOpen,
    cell: (row) => format.change(sinceOpen(row)),
  },
  { title: "Last 60 blocks", from: "tablet", cell: (row) => sparkline(row.trend) },
  {
    title: "Block vol",
    hint: "The last block's volatility, without bid-ask bounce and other noise",
    value: (row) => volatilityOf(row.bar),
    cell: ({ bar }) => {
      const doubt = isLearning(bar) && noiseStateOf(bar);
      return h("strong", estimate(format.percent(volatilityOf(bar)), doubt));
    },
  },
  forecastColumn("30 min", "Expected over the next half hour", halfHour, "phone", eventSign),
  forecastColumn("Today", "This whole session, given all so far", (f) => f.today, "desktop"),
  forecastColumn("Tomorrow", "The next session, given today so far", (f) => f.tomorrow, "tablet"),
  {
    title: "Move by close",
    hint: "The price should end the session within this, 99 times in 100",
    from: "tablet",
    value: moveByClose,
    cell: (row) => estimate(format.eitherWay(moveByClose(row)), row.forecast?.horizons.close),
  },
  {
    title: "VaR",
    hint: "A long position's value at risk, from the last close to the next",
    from: "desktop",
    value: dayLoss,
    cell: (row) => estimate(format.percent(dayLoss(row)), row.risk),
  },
  {
    title: "Vol of vol",
    hint: "How far the evidence has gone towards an alert",
    from: "tablet",
    value: alertLevel,
    cell: (row) => {
      const value = alertLevel(row);
      if (value == null) return estimate(format.UNKNOWN, row.tvhar?.vol_of_vol);
      const { reason } = row.tvhar.vol_of_vol;
      const title = `${format.share(value)} of the alert threshold${reason ? `; ${reason}` : ""}`;
      return h("meter", { value: value.toFixed(2), low: 0.6, high: 0.99, optimum: 0, title });
    },
  },
  {
    title: "Block end",
    from: "wide",
    value: (row) => row.bar?.time,
    cell: ({ bar }) => {
      const time = bar && format.epoch(bar.time);
      return h("span.muted", bar ? `${format.day(format.date(time))} ${format.clock(time)}` : "");
    },
  },
];
