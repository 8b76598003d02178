// A line chart, with a legend that reads out the newest row or the one under the pointer.

import uPlot from "../../vendor/uplot/uPlot.esm.js";
import { fill, h } from "../dom.js";
import { number, percent, share } from "../format.js";
import { EventMarks } from "./marks.js";
import { dataOf, optionsOf } from "./options.js";
import { Pointing } from "./pointing.js";

const plain = (value) => `${+value.toPrecision(6)}`.replace("-", "−");

export const AS_SHARE = { format: share, tick: (value) => `${plain(100 * value)}%` };
export const IN_PERCENT = { format: percent, tick: (value) => `${plain(value)}%` };

export class Chart {
  #description;
  #rows = [];
  #events = [];
  #marks = new EventMarks();
  #pointing;
  #plot = null;
  #legend = h("figcaption");
  #canvas = h("div.canvas");
  #empty = h("p.empty");
  #resizing = new ResizeObserver(() => this.#draw());

  /**
   * `axis` is from axes.js. Each of `lines` has `label`, `color` (a name in theme.css) and
   * `value(row)`, and may have `band: { lower(row), upper(row) }`, `width`, `dashed`, `dots`,
   * `settled(row)`, its own `format`, and `optional` to leave the legend while it has no value.
   * `shade(row)` names a background. `size` is "tall", "medium" or "short".
   */
  constructor(description) {
    this.#description = { format: number, tick: plain, size: "medium", ...description };
    const { size, label, axis } = this.#description;
    this.#pointing = new Pointing(axis, () => this.#rows);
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
    this.#erase();
  }

  #erase() {
    this.#pointing.detach();
    this.#plot?.destroy();
    this.#plot = null;
  }

  #draw() {
    const size = { width: this.#canvas.clientWidth, height: this.#canvas.clientHeight };
    const data = dataOf(this.#description, this.#rows);
    const drawable = data.slice(1).some((values) => values.some((value) => value != null));
    this.#empty.hidden = drawable;
    if (!drawable || !size.width) {
      this.#erase();
    } else if (this.#plot) {
      this.#plot.setData(data);
      this.#plot.setSize(size);
    } else {
      const options = optionsOf(
        this.#description,
        () => this.#rows,
        this.#pointing,
        (at) => this.#readOut(at),
      );
      if (this.#description.axis.locator) options.hooks.draw = [(plot) => this.#drawMarks(plot)];
      this.#plot = new uPlot({ ...options, ...size }, data, this.#canvas);
      this.#marks.attach(this.#plot.over);
      this.#pointing.attach(this.#plot);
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
    const { axis, lines, format, newest, shade } = this.#description;
    const row = this.#rows[place] ?? newest?.(this.#rows) ?? this.#rows.at(-1);
    const figure = row && shade?.(row) === "doubt" ? "b.doubtful" : "b";
    const entries = lines.map(({ label, color, dashed, value, band, ...own }) => {
      if (own.optional && !this.#rows.some((one) => value(one) != null)) return null;
      const [lower, upper] = row && band ? [band.lower(row), band.upper(row)] : [];
      return h(
        "span",
        h(dashed ? "i.dashed" : "i", { "data-color": color }),
        `${label} `,
        h(figure, (own.format ?? format)(row && value(row))),
        lower != null && place != null && ` ${format(lower)} to ${format(upper)}`,
      );
    });
    const dated = row && (place != null || !this.#description.undated);
    fill(this.#legend, entries, dated && h("time", axis.caption(row)));
  }
}
