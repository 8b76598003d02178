// The price, and the range that should hold it 99 times in 100 at each horizon.

import { byBlockThenAhead } from "../charts/axes.js";
import { Chart } from "../charts/chart.js";
import { fill, h } from "../dom.js";
import { UNKNOWN } from "../format.js";
import { endOf, horizonsOf, inOrderOfTime, moves } from "../horizons.js";
import { priceFormats } from "../prices.js";
import { estimate } from "../statuses.js";
import { BLOCK_ROWS } from "../symbol/history.js";
import { epoch } from "../times.js";
import { frame, table } from "./parts.js";

const STILL = { move_lower: 0, move_upper: 0, seconds: 0 };

function rangeOf({ price: from }, { move_lower: fall, move_upper: rise }) {
  if (from == null || fall == null) return {};
  return { from, lower: from * Math.exp(fall), upper: from * Math.exp(rise) };
}

/** The blocks, with the range that an earlier forecast gave for each of those after it. */
function withForeseen(blocks, forecast) {
  const origin = blocks.findIndex((row) => row.bar.time === forecast?.time);
  if (origin < 0) return blocks;
  const horizons = [STILL, ...inOrderOfTime(horizonsOf(forecast))];
  let seconds = 0;
  return blocks.map((row, place) => {
    if (place > origin) seconds += row.bar.seconds;
    const next = horizons.findIndex((horizon, at) => at && horizon.seconds >= seconds);
    if (place < origin || next < 0) return row;
    const [near, far] = [horizons[next - 1], horizons[next]];
    const part = (seconds - near.seconds) / (far.seconds - near.seconds);
    // Between two horizons the variance grows evenly.
    const between = (side) =>
      Math.sign(far[side]) * Math.sqrt((1 - part) * near[side] ** 2 + part * far[side] ** 2);
    const move = { move_lower: between("move_lower"), move_upper: between("move_upper") };
    return { ...row, foreseen: rangeOf(forecast, move) };
  });
}

/** A row a block, and then one for each horizon, as many places on as it has blocks. */
function rowsOf({ blocks, start, thinnedFrom, foreseen, forecast: { newest: forecast } }) {
  const now = forecast ? epoch(forecast.time) : Infinity;
  const past = withForeseen(blocks, thinnedFrom ? null : foreseen).filter((row) => row.end <= now);
  const horizons = inOrderOfTime(horizonsOf(forecast));
  if (past.at(-1)?.end !== now || !horizons.length) return past;
  // The trading time of one place. A session's last block may be short.
  const seconds =
    Math.max(...past.map((row) => row.bar.seconds)) * ((thinnedFrom ?? past.length) / past.length);
  const ahead = horizons
    .filter((horizon, at) => horizon.seconds !== horizons[at + 1]?.seconds)
    // A range that was asked for keeps most of the chart.
    .filter((horizon, at) => start == null || !at || horizon.seconds <= (past.length * seconds) / 2)
    .map((horizon) => ({
      ...rangeOf(forecast, horizon),
      end: epoch(horizon.end),
      name: horizon.tick ?? `+${horizon.name}`,
      seconds,
      position: past.length - 1 + horizon.seconds / seconds,
    }));
  return [...past.slice(0, -1), { ...past.at(-1), ...rangeOf(forecast, STILL) }, ...ahead];
}

function ranges(forecast, price) {
  const rows = horizonsOf(forecast).map((horizon) => {
    const { lower, upper } = rangeOf(forecast, horizon);
    return [
      horizon.name,
      endOf(horizon, forecast.time),
      estimate(lower == null ? UNKNOWN : `${price(lower)}–${price(upper)}`, horizon),
      estimate(moves(horizon), horizon),
    ];
  });
  return table(["Ahead", "At", "Price", "Move"], rows);
}

export function conePanel() {
  let prices = priceFormats([]);
  const chart = new Chart({
    label: "The price and its 99% range",
    axis: byBlockThenAhead,
    format: (value) => prices.usual(value),
    tick: (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 8 }),
    tickWidth: 62,
    newest: (rows) => rows.findLast((row) => row.bar),
    lines: [
      {
        label: "Price",
        color: "ink",
        width: 1.1,
        value: (row) => row.bar?.price,
        format: (value) => prices.traded(value),
      },
      {
        label: "Forecast before",
        color: "orange",
        width: 1,
        dashed: true,
        optional: true,
        value: (row) => row.foreseen?.from,
        band: { lower: (row) => row.foreseen?.lower, upper: (row) => row.foreseen?.upper },
      },
      {
        label: "99% range around",
        color: "blue",
        width: 1,
        dashed: true,
        value: (row) => row.from,
        band: { lower: (row) => row.lower, upper: (row) => row.upper },
      },
    ],
  });
  const details = h("div");
  const title = "Price and its 99% range";
  const box = frame({ name: "cone", title, span: 6 }, chart.element, details);
  return {
    element: box.element,
    charts: [chart],
    reads: { ...BLOCK_ROWS, forecast: 1 },
    show(history) {
      const { newest } = history.forecast;
      prices = priceFormats(history.bar.messages);
      chart.show(rowsOf(history), "No block with a price yet.");
      fill(details, newest && ranges(newest, prices.usual));
    },
  };
}
