// The recent price, and the range that should hold it 99 times in 100 at each horizon.

import { byBlockThenAhead } from "../charts/axes.js";
import { Chart } from "../charts/chart.js";
import { fill, h } from "../dom.js";
import { epoch, price, UNKNOWN } from "../format.js";
import { endOf, horizonsOf, inOrderOfTime, moves } from "../horizons.js";
import { BLOCK_ROWS } from "../symbol/history.js";
import { estimate, frame, table } from "./parts.js";

const PAST_BLOCKS = 150;

function rangeOf({ price: from }, { move_lower: fall, move_upper: rise }) {
  if (from == null || fall == null) return {};
  return { from, lower: from * Math.exp(fall), upper: from * Math.exp(rise) };
}

/** A row a block, and then one for each horizon, as many places on as it has blocks. */
function rowsOf(blocks, forecast) {
  const now = forecast ? epoch(forecast.time) : Infinity;
  const past = blocks.filter((row) => row.end <= now).slice(-PAST_BLOCKS);
  const horizons = inOrderOfTime(horizonsOf(forecast));
  if (past.at(-1)?.end !== now || !horizons.length) return past;
  // A session's last block may be short.
  const blockSeconds = Math.max(...past.map((row) => row.bar.seconds));
  const ahead = horizons
    .filter((horizon, at) => horizon.seconds !== horizons[at + 1]?.seconds)
    .map((horizon) => ({
      ...rangeOf(forecast, horizon),
      end: epoch(horizon.end),
      name: horizon.tick ?? `+${horizon.name}`,
      position: past.length - 1 + horizon.seconds / blockSeconds,
    }));
  const apex = { ...past.at(-1), ...rangeOf(forecast, { move_lower: 0, move_upper: 0 }) };
  return [...past.slice(0, -1), apex, ...ahead];
}

function ranges(forecast) {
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
  const chart = new Chart({
    label: "The price and its 99% range",
    axis: byBlockThenAhead,
    format: price,
    tick: (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 8 }),
    tickWidth: 62,
    newest: (rows) => rows.findLast((row) => row.bar),
    lines: [
      { label: "Price", color: "ink", width: 1.1, value: (row) => row.bar?.price },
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
    show({ blocks, forecast: { newest } }) {
      chart.show(rowsOf(blocks, newest), "No block with a price yet.");
      fill(details, newest && ranges(newest));
    },
  };
}
