// The head of a symbol's page: its name, standing, price and main figures.

import { kindBadge } from "../alerts.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { firing } from "../market.js";
import { standingBadge } from "../standing.js";

export function heading(entry, standing) {
  const { symbol, bar } = entry;
  return [
    h("h1", symbol),
    bar && h("span.price", format.price(bar.price)),
    standingBadge(standing),
    ...firing(entry).map((kind) => kindBadge(kind)),
    h("span.muted", standing.why),
    bar &&
      h("time.aside", `Annualized volatilities, as of ${format.dateTime(format.epoch(bar.time))}`),
  ];
}

/** A figure with its detail, or with its model's status when that is not ok. */
function tile(name, figure, detail, state) {
  const doubtful = state && state.status !== "ok";
  return h(
    doubtful ? "div.tile.doubtful" : "div.tile",
    { title: state?.reason },
    h("dt", name),
    h("dd", figure),
    h("dd.detail", doubtful ? format.words(state.status) : state && detail),
  );
}

const forecastTile = (name, forecast, note = "") =>
  tile(
    name,
    format.percent(forecast?.forecast_annualized),
    format.interval(forecast) + note,
    forecast,
  );

export function tiles({ bar, heston, tvhar }) {
  const { intraday, daily, ensemble, vol_of_vol: watch } = tvhar ?? {};
  const forDay = (forecast) => (forecast?.target ? `, ${format.day(forecast.target)}` : "");
  const halfLife = `half-life ${format.duration(heston?.half_life_seconds)}`;
  return [
    tile(
      "Last block",
      format.percent(bar?.rv_annualized),
      `${format.count(bar?.ticks)} ticks`,
      bar,
    ),
    forecastTile("Next block", intraday),
    forecastTile(`Ensemble${forDay(ensemble)}`, ensemble),
    forecastTile(`TV-HAR${forDay(daily)}`, daily, daily?.provisional ? " · provisional" : ""),
    tile("Heston long run", format.percent(heston?.theta_annualized), halfLife, heston),
    tile("Vol of vol", format.multiple(watch?.ratio), "the usual swings", watch),
  ];
}
