// The controls of a symbol page's range of time, and what the archive lacks of it.

import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { LATEST, rangeAddress } from "../ranges.js";
import { dateMinute, DAY_SECONDS, fromWallTime, wallTime, zoneName } from "../times.js";

const SPANS = { Day: 1, Week: 7, Month: 30, Year: 365 };
const FOR_EVER = 100_000; // days, the most that archive.retention_days can be

/** Why the range has fewer blocks than one would expect. */
function notesOn({ range, start, blocks, thinnedFrom }, oldest, info) {
  const days = info?.retention_days;
  const kept = `It keeps ${days} days of them (archive.retention_days), and sessions for longer.`;
  const lacking = days >= FOR_EVER && info.replay ? "The file has" : "The archive has";
  const isBeyond = start != null && start < oldest - (blocks[0]?.bar.seconds ?? 0);
  return [
    range.fault && `The link's range is not used: ${range.fault}.`,
    isBeyond && `${lacking} no block before ${dateMinute(oldest)}.`,
    isBeyond && days < FOR_EVER && kept,
    !isBeyond &&
      !blocks.length &&
      (start ?? range.to) != null &&
      "There is no block in this range.",
    thinnedFrom &&
      `Thinned to ${count(blocks.length)} of ${count(thinnedFrom)} blocks, keeping the extremes.`,
  ];
}

export class RangeBar {
  #symbol;
  /** The first and last time shown, and those in the archive. */
  #view = {};
  #isEdited = false;
  #from = this.#input("From");
  #to = this.#input("To");
  #zone = h("span.muted");
  #note = h("p.muted");
  #latest = this.#button("Latest", () => LATEST);
  #earlier = this.#button("‹", (view) => this.#moved(view, -1), "Earlier");
  #later = this.#button("›", (view) => this.#moved(view, 1), "Later");

  constructor(symbol) {
    this.#symbol = symbol;
    const spans = Object.entries(SPANS).map(([name, days]) =>
      this.#button(name, ({ last, to }) => ({ from: last - days * DAY_SECONDS + 1, to })),
    );
    const all = this.#button("All", ({ oldest }) => ({ from: oldest }), "All blocks");
    const wider = this.#button("−", (view) => this.#widened(view), "Zoom out");
    const onsubmit = (event) => {
      event.preventDefault();
      const [from, to] = [this.#from, this.#to].map(({ value }) =>
        value ? fromWallTime(value) : null,
      );
      this.#go({ from, to: to && to + 59 });
    };
    this.element = h(
      "section.range",
      { "aria-label": "Range of time" },
      h("div.choice", this.#latest, spans, all),
      h("div.choice", this.#earlier, wider, this.#later),
      h("form", { onsubmit }, this.#from, this.#to, this.#zone, h("button", "Show")),
      this.#note,
    );
  }

  #input(label) {
    const oninput = () => (this.#isEdited = true);
    return h("input", { type: "datetime-local", "aria-label": label, oninput });
  }

  #button(text, rangeOf, label) {
    const onclick = () => this.#view.last && this.#go(rangeOf(this.#view));
    return h("button", { type: "button", onclick, title: label, "aria-label": label }, text);
  }

  /** A range that reaches the newest block follows the present. */
  #go({ from, to }) {
    this.#isEdited = false;
    const isOpen = to >= this.#view.newest && !(from > to);
    location.hash = rangeAddress(this.#symbol, { from, to: isOpen ? null : to });
  }

  #moved({ first, last, newest }, sign) {
    const shift = Math.min((sign * (last - first)) / 2, Math.max(0, newest - last));
    return { from: first + shift, to: last + shift };
  }

  #widened({ first, last }) {
    const margin = Math.max(last - first, 600);
    return { from: first - margin, to: last + margin };
  }

  /** `archived` has the times of the symbol's `oldest` and `newest` block. */
  draw(history, archived, info, isLoading) {
    const { range, start, blocks, closes } = history;
    const newest = archived.newest ?? closes.at(-1)?.end;
    const last = range.to ?? newest;
    const first = start ?? blocks[0]?.end ?? last;
    this.#view = { first, last, to: range.to, oldest: archived.oldest, newest };
    this.#latest.ariaPressed = start == null && range.to == null;
    this.#later.ariaDisabled = range.to == null;
    const notes = isLoading ? ["Loading"] : notesOn(history, archived.oldest, info);
    fill(this.#note, notes.filter(Boolean).join(" ") || "Drag across a chart to zoom in.");
    if (!last || this.#isEdited || this.element.querySelector("input:focus")) return;
    [this.#from.value, this.#to.value] = [first, last].map((time) => wallTime(time).slice(0, 16));
    fill(this.#zone, [...new Set([first, last].map((time) => zoneName(time)))].join(", "));
  }
}
