// A line chart, with a legend that reads out the newest row or the one under the pointer.

import uPlot from "../../vendor/uplot/uPlot.esm.js";
import { fill, h } from "../dom.js";
import { number, percent } from "../format.js";
import { EventMarks } from "./marks.js";
import { dataOf, optionsOf } from "./options.js";

const plain = (value) => `${+value.toPrecision(6)}`.replace("-", "−");

export const IN_PERCENT = { format: percent, tick: (value) => `${plain(value)}%` };

export class Chart {
  #description;
  #rows = [];
  #events = [];
  #marks = new EventMarks();
  #plot = null;
  #legend = h("figcaption");
  #canvas = h("div.canvas");
  #empty = h("p.empty");
  #resizing = new ResizeObserver(() => this.#draw());

  /**
   * `axis` is from axes.js. Each of `lines` has `label`, `color` (a name in theme.css) and
   * `value(row)`, and may have `band: { lower(row), upper(row) }`, `width`, `dashed`, `dots` and
   * `settled(row)`. `shade(row)` names a background. `size` is "tall", "medium" or "short".
   */
  constructor(description) {
    this.#description = { format: number, tick: plain, size: "medium", ...description };
    const { size, label } = this.#description;
    this.#canvas.append(this.#empty);
    this.element = h(`figure.${size}`, { "aria-label": label }, this.#legend, this.#canvas);
    this.#resizing.observe(this.#canvas);
  }

  /** The scheduled events to mark from the next `show` on, if the axis is one of time. */
  mark(events) {
    this.#events = events;
  }

  /** `whyEmpty` is shown if the rows have no value to draw. */
  show(rows, whyEmpty = "Nothing to draw yet.") {
    this.#rows = rows;
    fill(this.#empty, whyEmpty);
    this.#draw();
  }

  close() {
    this.#resizing.disconnect();
    this.#plot?.destroy();
  }

  #draw() {
    const size = { width: this.#canvas.clientWidth, height: this.#canvas.clientHeight };
    const data = dataOf(this.#description, this.#rows);
    const drawable = data.slice(1).some((values) => values.some((value) => value != null));
    this.#empty.hidden = drawable;
    if (!drawable || !size.width) {
      this.#plot?.destroy();
      this.#plot = null;
    } else if (this.#plot) {
      this.#plot.setData(data);
      this.#plot.setSize(size);
    } else {
      const options = optionsOf(
        this.#description,
        () => this.#rows,
        (at) => this.#readOut(at),
      );
      if (this.#description.axis.locator) options.hooks.draw = [(plot) => this.#drawMarks(plot)];
      this.#plot = new uPlot({ ...options, ...size }, data, this.#canvas);
      this.#marks.attach(this.#plot.over);
    }
    this.#readOut(this.#plot?.cursor.idx);
  }

  #drawMarks(plot) {
    const { axis, size } = this.#description;
    const positionOf = axis.locator(this.#rows);
    const pixelOf = (event) => {
      const position = positionOf(event);
      return position == null ? null : Math.round(plot.valToPos(position, "x"));
    };
    const labelled = size === "tall" || size === "medium";
    this.#marks.draw(this.#events, pixelOf, plot.bbox.width / devicePixelRatio, { labelled });
  }

  #readOut(place) {
    const { axis, lines, format, newest } = this.#description;
    const row = this.#rows[place] ?? newest?.(this.#rows) ?? this.#rows.at(-1);
    const entries = lines.map(({ label, color, dashed, value, band }) => {
      const [lower, upper] = row && band ? [band.lower(row), band.upper(row)] : [];
      return h(
        "span",
        h(dashed ? "i.dashed" : "i", { "data-color": color }),
        `${label} `,
        h("b", format(row && value(row))),
        lower != null && place != null && ` ${format(lower)} to ${format(upper)}`,
      );
    });
    const dated = row && (place != null || !this.#description.undated);
    fill(this.#legend, entries, dated && h("time", axis.caption(row)));
  }
}
