// A model's status and reason, in words.

import { h } from "./dom.js";
import { UNKNOWN, words } from "./format.js";

const MEANINGS = {
  warming_up: "It has too little data so far",
  learning: "It is still learning",
  uncertain: "Take it as a rough guide",
  sparse: "There are too few ticks to judge",
  weak: "The data do not settle the grey numbers, so do not use them",
  boundary: "The fit ran into a limit, so do not use the grey numbers",
  unidentified: "The data do not determine this model, so do not use the grey numbers",
  misfit: "The model does not fit the data, so do not use the grey numbers",
  rejected: "The model does not fit the data, so do not use the grey numbers",
  noisy: "Price noise swamps the fit, so do not use the grey numbers",
  no_mean_reversion: "Variance does not revert in the fit, so do not use the grey numbers",
  unsupported: "This model cannot run on this feed",
  failed: "The model has no figures here",
};

export const statusBadge = ({ status }) =>
  h("span.badge", { "data-status": status, title: MEANINGS[status] }, words(status));

/** `names` maps the fields that a reason may name to what the page calls them. */
export function explained({ status, reason }, names = {}) {
  const named = reason?.replace(/\w+/g, (word) =>
    Object.hasOwn(names, word) ? names[word] : word,
  );
  const parts = [MEANINGS[status], named].filter(Boolean);
  return parts.length ? `${parts.join(": ")}.` : null;
}

/** A model's figure, greyed and explained unless its status is ok. */
export function estimate(text, state) {
  if (!state || state.status === "ok") return text;
  const title = `${words(state.status)}: ${state.reason}`;
  if (state.status === "failed") return h("span.failed", { title }, "failed");
  return h(text === UNKNOWN ? "span.muted" : "span.doubtful", { title }, text);
}
