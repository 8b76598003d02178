// A bar's volatility, and how it stands with the noise in its prices.

import { h } from "./dom.js";

/** Noise-robust. Bars that an older release archived have only the plain figure. */
export const volatilityOf = (bar) =>
  bar?.variance_annualized === undefined ? bar?.rv_annualized : bar.variance_annualized;

/** Whether the symbol is fed open-high-low-close bars, given its `heston` message. */
export const isFedBars = (heston) => heston?.status === "unsupported";

export const isLearning = (bar) => bar?.noise_status === "learning";

const REASONS = {
  learning: "this symbol's noise is still being learned, so its block volatility may be off",
  plain: "an older release made this block, so its volatility includes the noise",
};

const GAPS = {
  quiet: "the block had no tick",
  outage: "many blocks have had no tick",
  resumed: "the block ends an outage",
};

/** `{ status, reason }`, as a model has. */
export function noiseStateOf(bar) {
  if (!bar) return null;
  const status = bar.noise_status ?? "plain";
  return { status, reason: REASONS[status] };
}

/** What speaks against the block's volatility, as `{ status, reason }`; null if nothing does. */
export function doubtOf(bar) {
  if (bar?.stalled) return { status: "stalled", reason: "ticks go on at one price" };
  if (bar && bar.status !== "ok") return { status: bar.status, reason: GAPS[bar.status] };
  return isLearning(bar) ? { status: "learning_noise", reason: REASONS.learning } : null;
}

export const noiseBadge = (bar) =>
  isLearning(bar) &&
  h("span.badge", { "data-status": "learning", title: REASONS.learning }, "Learning noise");
