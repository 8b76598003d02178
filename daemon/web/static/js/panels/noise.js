// Why the plain and the noise-robust volatility differ: the signature plot, the noise's share of
// each block, and the last session by each standard measure.

import { isFedBars, noiseStateOf } from "../bars.js";
import { byBlock, byInterval } from "../charts/axes.js";
import { AS_SHARE, Chart, IN_PERCENT } from "../charts/chart.js";
import { fill, h } from "../dom.js";
import { percent } from "../format.js";
import { BLOCK_ROWS } from "../symbol/history.js";
import { day } from "../times.js";
import { AT_THE_CLOSE, frame, table } from "./parts.js";

// Those of `bar.so_far.signature`.
const INTERVAL_SECONDS = [1, 5, 15, 60, 300];
const MEASURES = {
  rv_1s: "1-second returns",
  rv: "5-minute returns",
  rv_subsampled: "5-minute, every offset",
  tsrv: "Two scales",
  rk: "Realized kernel",
  preaveraged: "Pre-averaged",
};
const ON_BARS = { status: "unsupported", reason: "it is measured on ticks, and these are bars" };
const HOW_TO_READ =
  "Without noise the line is flat. Bid-ask bounce lifts its left end, where the plain figure is " +
  "measured, and slow quotes lower it. The market's volatility is where it levels off.";
const SHARE_MEANS =
  "The part of each block's plain variance that is taken for noise. Below zero, 1-second returns " +
  "understate the variance.";

function signatureOf(bar) {
  const { signature, rk, rv_1s: finest } = bar?.so_far ?? {};
  if (!signature) return [];
  // The signature's first figure is `rv_1s` annualized, which gives the kernel its scale.
  const robust = finest ? signature[0] * Math.sqrt(rk / finest) : null;
  return INTERVAL_SECONDS.map((seconds, at) => ({ seconds, plain: signature[at], robust }));
}

function measuresOf(daily) {
  const annualized = (variance) =>
    variance == null || !daily.complete
      ? null
      : 100 * Math.sqrt((variance / daily.session_share) * daily.sessions_per_year);
  const rows = Object.entries(MEASURES).map(([name, label]) => [
    label,
    percent(annualized(daily[name])),
  ]);
  return table([`The session of ${day(daily.session)}`, "Volatility"], rows);
}

export function noisePanel() {
  const signature = new Chart({
    ...IN_PERCENT,
    label: "Signature plot: volatility by sampling interval",
    axis: byInterval,
    size: "small",
    fromZero: true,
    newest: (points) => points[0],
    lines: [
      { label: "Plain", color: "orange", dots: true, value: (point) => point.plain },
      { label: "Kernel", color: "ink", width: 1.1, dashed: true, value: (p) => p.robust },
    ],
  });
  const shares = new Chart({
    label: "The noise's share of each block",
    axis: byBlock,
    size: "small",
    undated: true,
    ...AS_SHARE,
    lines: [{ label: "Noise", color: "orange", width: 1.1, value: (row) => row.bar?.noise_share }],
  });
  const measures = h("div");
  const column = (title, ...content) => h("div", h("h3", title), content);
  const box = frame(
    { name: "noise", title: "Price noise", span: 12 },
    h(
      "div.beside",
      column("Signature plot, session so far", signature.element, h("p.explanation", HOW_TO_READ)),
      column("Share of noise", shares.element, h("p.explanation", SHARE_MEANS)),
      column("Daily measures", measures),
    ),
  );
  return {
    element: box.element,
    charts: [signature, shares],
    reads: { ...BLOCK_ROWS, daily: 1 },
    show({ bar, blocks, daily, heston }) {
      box.showStatus(isFedBars(heston.newest) ? ON_BARS : noiseStateOf(bar.newest));
      signature.show(signatureOf(bar.newest), "No signature for this session yet.");
      shares.show(blocks, "No estimate yet.");
      fill(measures, daily.newest ? measuresOf(daily.newest) : h("p.empty", AT_THE_CLOSE));
    },
  };
}
