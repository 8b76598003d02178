// The head of a symbol's page: its name, standing, price and main figures.

import { kindBadge } from "../alerts.js";
import { doubtOf, isFedBars, noiseBadge, volatilityOf } from "../bars.js";
import { basketBadge } from "../baskets.js";
import { h } from "../dom.js";
import { eventSign } from "../events.js";
import * as format from "../format.js";
import { horizonsOf } from "../horizons.js";
import { openIncident, severityBadge } from "../incidents.js";
import { firing } from "../market.js";
import { priceFormats } from "../prices.js";
import { standingBadge } from "../standing.js";
import { dateTime, day, epoch } from "../times.js";

export function heading(entry, standing, bars) {
  const { symbol, bar } = entry;
  return [
    h("h1", symbol),
    bar && h("span.price", priceFormats(bars).traded(bar.price)),
    h(
      "div.badges",
      standingBadge(standing),
      severityBadge(openIncident(entry)),
      firing(entry).map((kind) => kindBadge(kind)),
      noiseBadge(bar),
      basketBadge(bar),
    ),
    h("span.why.muted", standing.why ?? bar?.basket?.reason),
    bar && h("time.aside", `Annualized, as of ${dateTime(epoch(bar.time))}`),
  ];
}

/** A figure with its detail, or with its model's status when that is not ok. */
function tile(name, figure, detail, state) {
  const doubtful = state && state.status !== "ok";
  return h(
    doubtful ? "div.tile.doubtful" : "div.tile",
    { title: state?.reason, "data-status": state?.status },
    h("dt", name, eventSign(state)),
    h("dd", figure),
    h("dd.detail", doubtful ? format.words(state.status) : state && detail),
  );
}

const forecastTile = (name, forecast) =>
  tile(name, format.percent(forecast?.forecast_annualized), format.interval(forecast), forecast);

function blockTile(bar, heston) {
  const rows = format.several(bar?.ticks, isFedBars(heston) ? "bar" : "tick");
  const detail = `plain ${format.percent(bar?.rv_annualized)} · ${rows}`;
  return tile("Last block", format.percent(volatilityOf(bar)), detail, doubtOf(bar) ?? bar);
}

export function tiles({ bar, heston, tvhar, forecast }) {
  const { intraday, vol_of_vol: watch } = tvhar ?? {};
  const halfHour = horizonsOf(forecast).find((horizon) => horizon.key === "30m");
  const sessionTile = (name, state) =>
    forecastTile(state ? `${name}, ${day(state.session)}` : name, state);
  return [
    blockTile(bar, heston),
    forecastTile("Next block", intraday),
    forecastTile(`Next ${halfHour?.name ?? "30 min"}`, halfHour),
    sessionTile("Today", forecast?.today),
    sessionTile("Tomorrow", forecast?.tomorrow),
    tile("Vol of vol", format.multiple(watch?.ratio), "the usual swings", watch),
  ];
}
