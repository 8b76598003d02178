// The overview's columns. A row is a market entry with its `standing` and `trend`.

import { kindBadge } from "../alerts.js";
import { isLearning, noiseBadge, noiseStateOf, volatilityOf } from "../bars.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { firing } from "../market.js";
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

/** A model's figure, greyed and explained unless its status is ok. */
function estimate(text, state) {
  if (!state || state.status === "ok") return text;
  const title = `${format.words(state.status)}: ${state.reason}`;
  if (state.status === "failed") return h("span.failed", { title }, "failed");
  return h(text === format.UNKNOWN ? "span.muted" : "span.doubtful", { title }, text);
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
    value: (row) => RANKS.indexOf(row.standing.name) - 10 * firing(row).length,
    cell: (row) => {
      const alerts = firing(row).map((kind) => kindBadge(kind));
      const implied = alerts.length && row.standing.name === "live";
      return h("div.badges", !implied && standingBadge(row.standing), alerts, noiseBadge(row.bar));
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
  {
    title: "Next block",
    hint: "The intraday TV-HAR's forecast",
    from: "tablet",
    value: (row) => row.tvhar?.intraday.forecast_annualized,
    cell: ({ tvhar }) =>
      estimate(format.percent(tvhar?.intraday.forecast_annualized), tvhar?.intraday),
  },
  {
    title: "Next session",
    hint: "The daily TV-HAR's forecast",
    value: (row) => row.tvhar?.daily.forecast_annualized,
    cell: ({ tvhar }) => estimate(format.percent(tvhar?.daily.forecast_annualized), tvhar?.daily),
  },
  {
    title: "Long run",
    hint: "Heston's theta, as a volatility",
    from: "desktop",
    value: (row) => row.heston?.theta_annualized,
    cell: ({ heston }) => estimate(format.percent(heston?.theta_annualized), heston),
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
    from: "desktop",
    value: (row) => row.bar?.time,
    cell: ({ bar }) => {
      const time = bar && format.epoch(bar.time);
      return h("span.muted", bar ? `${format.day(format.date(time))} ${format.clock(time)}` : "");
    },
  },
];
