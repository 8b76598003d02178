// The overview's columns. A row is a market entry with its `standing` and `trend`.

import { kindBadge } from "../alerts.js";
import { doubtOf, noiseBadge, volatilityOf } from "../bars.js";
import { basketBadge } from "../baskets.js";
import { h } from "../dom.js";
import { eventSign } from "../events.js";
import * as format from "../format.js";
import { inPercent } from "../horizons.js";
import { openIncident, rankOf, severityBadge } from "../incidents.js";
import { firing } from "../market.js";
import { priceFormats } from "../prices.js";
import { symbolLink } from "../routes.js";
import { standingBadge, STANDINGS } from "../standing.js";
import { estimate } from "../statuses.js";
import { dayClock, epoch } from "../times.js";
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

const turbulenceOf = ({ forecast }) => forecast?.turbulence;

export const AGAINST_USUAL = {
  title: "Against usual",
  hint: "Volatility of late over this symbol's usual, which incidents go by",
  value: (row) => turbulenceOf(row)?.ratio,
  cell: (row) => {
    const state = turbulenceOf(row);
    const figure = estimate(format.multiple(state?.ratio), state);
    if (state?.ratio == null || state.status !== "ok") return figure;
    const level = ["critical", "warning"].find(
      (name) => state.ratio >= (state[`${name}_ratio`] ?? Infinity),
    );
    const title = `${format.percent(state.annualized)} against ${format.percent(state.usual_annualized)}`;
    return h("b", { "data-level": level, title }, figure);
  },
};

export const MOVE_BY_CLOSE = {
  title: "Move by close",
  hint: "The price should end the session within this, 99 times in 100",
  from: "tablet",
  value: moveByClose,
  cell: (row) => estimate(format.eitherWay(moveByClose(row)), row.forecast?.horizons.close),
};

export const VALUE_AT_RISK = {
  title: "VaR",
  hint: "A long position's value at risk, from the last close to the next",
  from: "desktop",
  value: dayLoss,
  cell: (row) => estimate(format.percent(dayLoss(row)), row.risk),
};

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
      const implied = alerts.length && ["live", "replayed"].includes(row.standing.name);
      const signs = [noiseBadge(row.bar), basketBadge(row.bar)];
      return h("div.badges", !implied && standingBadge(row.standing), alerts, signs);
    },
  },
  {
    title: "Price",
    from: "tablet",
    value: (row) => row.bar?.price,
    cell: ({ bar, trend }) => priceFormats(trend.length || !bar ? trend : [bar]).traded(bar?.price),
  },
  {
    title: "Since open",
    from: "wide",
    value: sinceOpen,
    cell: (row) => format.change(sinceOpen(row)),
  },
  AGAINST_USUAL,
  { title: "Last 60 blocks", from: "desktop", cell: (row) => sparkline(row.trend) },
  {
    title: "Block vol",
    from: "tablet",
    hint: "The last block's volatility, without bid-ask bounce and other noise",
    value: (row) => volatilityOf(row.bar),
    cell: ({ bar }) => {
      const [figure, doubt] = [format.percent(volatilityOf(bar)), doubtOf(bar)];
      return doubt ? estimate(figure, doubt) : h("strong", figure);
    },
  },
  forecastColumn("30 min", "Expected over the next half hour", halfHour, "phone", eventSign),
  forecastColumn("Today", "This whole session, given all so far", (f) => f.today, "desktop"),
  forecastColumn("Tomorrow", "The next session, given today so far", (f) => f.tomorrow, "tablet"),
  MOVE_BY_CLOSE,
  VALUE_AT_RISK,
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
    cell: ({ bar, symbol }) => bar && h("span.muted", dayClock(epoch(bar.time), symbol)),
  },
];
