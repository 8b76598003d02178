// Block volatility inside its forecast band, the plain figure behind it, and the measure behind the alerts.

import { isLearning, volatilityOf } from "../bars.js";
import { byBlock } from "../charts/axes.js";
import { Chart, IN_PERCENT } from "../charts/chart.js";
import { h } from "../dom.js";
import { decimals } from "../format.js";
import { BLOCK_ROWS } from "../symbol/history.js";
import { forecastLine, frame } from "./parts.js";

const KEY = {
  vol_of_vol: "Vol-of-vol alert",
  vol_burst: "Burst alert",
  doubt: "Missing or lost ticks",
  learning: "Learning the noise",
};

function shade({ bar, tvhar }) {
  const firing = tvhar?.vol_of_vol.firing ?? [];
  if (firing.length) return firing.includes("vol_burst") ? "vol_burst" : "vol_of_vol";
  if (bar?.missing || bar?.gap) return "doubt";
  return isLearning(bar) ? "learning" : null;
}

export function blocksPanel() {
  const volatility = new Chart({
    ...IN_PERCENT,
    label: "Block volatility and its forecast",
    axis: byBlock,
    size: "tall",
    fromZero: true,
    shade,
    lines: [
      { label: "Plain", color: "faint", width: 1, value: (row) => row.bar?.rv_annualized },
      forecastLine("Forecast", (row) => row.expected),
      { label: "Realized", color: "ink", width: 1.1, value: (row) => volatilityOf(row.bar) },
    ],
  });
  const watch = (row) => row.tvhar?.vol_of_vol;
  const evidence = new Chart({
    label: "Vol of vol against its threshold",
    axis: byBlock,
    size: "short",
    format: decimals(1),
    fromZero: true,
    undated: true,
    shade,
    lines: [
      { label: "Vol-of-vol evidence", color: "purple", value: (row) => watch(row)?.value },
      {
        label: "Threshold",
        color: "red",
        width: 1,
        dashed: true,
        value: (r) => watch(r)?.threshold,
      },
    ],
  });
  const key = Object.entries(KEY).map(([name, text]) =>
    h("span", h("i", { "data-shade": name }), text),
  );
  const box = frame(
    { name: "blocks", title: "Block volatility", span: 9 },
    volatility.element,
    evidence.element,
    h("p.key", key),
  );
  return {
    element: box.element,
    charts: [volatility, evidence],
    reads: BLOCK_ROWS,
    show({ blocks, tvhar }) {
      box.showStatus(tvhar.newest?.intraday);
      volatility.show(blocks, "No block with a price yet.");
      evidence.show(blocks);
    },
  };
}
