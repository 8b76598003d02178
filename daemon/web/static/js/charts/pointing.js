// What the pointer does on a chart: it reads out, marks the same time on the others, and zooms.

import { rangeAddress } from "../ranges.js";
import { currentAddress } from "../routes.js";

const LEAST_DRAG = 6; // pixels; less is a click
const NOWHERE = { left: -10, top: -10 };

const linked = new Set();

export class Pointing {
  #axis;
  #rows;
  #plot = null;

  /** `rows()` gives the chart's present rows. */
  constructor(axis, rows) {
    [this.#axis, this.#rows] = [axis, rows];
  }

  /** For uPlot's `cursor`. */
  get options() {
    return { drag: { x: Boolean(this.#axis.spanOf), y: false, setScale: false, dist: LEAST_DRAG } };
  }

  attach(plot) {
    this.#plot = plot;
    const { over } = plot;
    const point = (event) => {
      const left = Math.max(
        0,
        Math.min(over.clientWidth, event.clientX - over.getBoundingClientRect().left),
      );
      // uPlot follows only a mouse.
      if (event.pointerType !== "mouse") plot.setCursor({ left, top: 0 });
      this.#tellOthers(this.#rows()[plot.posToIdx(left)]);
    };
    over.addEventListener("pointerdown", point);
    over.addEventListener("pointermove", point);
    over.addEventListener("mouseleave", () => this.#tellOthers(null));
    if (this.#axis.placeOf) linked.add(this);
  }

  detach() {
    linked.delete(this);
  }

  /** For uPlot's `setSelect` hook. */
  zoom(plot) {
    const { left, width } = plot.select;
    if (width < LEAST_DRAG) return;
    plot.setSelect({ left: 0, width: 0 }, false);
    const [first, last] = [left, left + width].map((pixel) => plot.posToIdx(pixel));
    const span = this.#axis.spanOf(this.#rows().slice(first, last + 1));
    if (span) location.hash = rangeAddress(currentAddress().symbol, span);
  }

  #tellOthers(row) {
    if (!linked.has(this)) return;
    for (const other of linked) if (other !== this) other.#follow(row, this.#axis.isDaily);
  }

  #follow(row, isDaily) {
    const plot = this.#plot;
    const place = row ? this.#axis.placeOf(this.#rows(), row, isDaily) : -1;
    plot.setCursor(place < 0 ? NOWHERE : { left: plot.valToPos(plot.data[0][place], "x"), top: 0 });
  }
}
