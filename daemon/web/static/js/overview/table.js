// The overview's table: sorted, and a page at a time, so that its cost does not grow with symbols.

import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { symbolAddress } from "../routes.js";
import { COLUMNS } from "./columns.js";

const ROWS_PER_PAGE = 50;
const compareText = new Intl.Collator("en", { numeric: true }).compare;

const classes = (column) => `${column.text ? "text" : "number"}.from-${column.from ?? "phone"}`;

export class SymbolTable {
  page = 0;
  #column = COLUMNS[0];
  #descending = false;
  #body = h("tbody");
  #range = h("span");
  #trends;

  constructor(trends, redraw) {
    this.#trends = trends;
    const act = (action) => () => {
      action();
      redraw();
    };
    this.headings = COLUMNS.map((column) => {
      const sorts = { type: "button", onclick: act(() => this.#sortBy(column)) };
      const label = column.value ? h("button", sorts, column.title) : column.title;
      return h(`th.${classes(column)}`, { scope: "col", title: column.hint }, label);
    });
    this.previous = h("button", { type: "button", onclick: act(() => this.page--) }, "Previous");
    this.next = h("button", { type: "button", onclick: act(() => this.page++) }, "Next");
    this.element = h(
      "div",
      h("div.scroller", h("table.symbols", h("thead", h("tr", this.headings)), this.#body)),
      h(
        "div.pager",
        h("span", "Volatilities are annualized."),
        this.#range,
        this.previous,
        this.next,
      ),
    );
    this.#body.addEventListener("click", ({ target }) => {
      const symbol = target.closest("tr")?.dataset.symbol;
      if (symbol != null && !target.closest("a")) location.hash = symbolAddress(symbol);
    });
  }

  draw(rows) {
    const pages = Math.max(1, Math.ceil(rows.length / ROWS_PER_PAGE));
    this.page = Math.max(0, Math.min(this.page, pages - 1));
    const first = this.page * ROWS_PER_PAGE;
    const visible = this.#sorted(rows).slice(first, first + ROWS_PER_PAGE);
    const trends = this.#trends.of(visible.map((row) => row.symbol));

    // Rows are reused: one replaced between a press and its release would swallow the click.
    while (this.#body.rows.length > visible.length) this.#body.lastChild.remove();
    visible.forEach((row, place) => {
      const line = this.#body.rows[place] ?? this.#addLine();
      Object.assign(line.dataset, { symbol: row.symbol, standing: row.standing.name });
      row.trend = trends[place];
      COLUMNS.forEach((column, at) => fill(line.cells[at], column.cell(row)));
    });

    const order = this.#descending ? "descending" : "ascending";
    COLUMNS.forEach((c, at) => (this.headings[at].ariaSort = c === this.#column ? order : null));
    const range = `${count(first + 1)}–${count(first + visible.length)} of ${count(rows.length)}`;
    fill(this.#range, pages > 1 ? range : "");
    this.previous.hidden = this.next.hidden = pages === 1;
    this.previous.disabled = this.page === 0;
    this.next.disabled = this.page === pages - 1;
  }

  #addLine() {
    return this.#body.appendChild(
      h(
        "tr",
        COLUMNS.map((column) => h(`td.${classes(column)}`)),
      ),
    );
  }

  #sortBy(column) {
    this.#descending = column === this.#column ? !this.#descending : !column.text;
    this.#column = column;
    this.page = 0;
  }

  /** Unknown values go last in both directions. */
  #sorted(rows) {
    const sign = this.#descending ? -1 : 1;
    const compare = (a, b) => {
      if (a == null || b == null) return (a == null) - (b == null);
      return sign * (typeof a === "string" ? compareText(a, b) : a - b);
    };
    const { value } = this.#column;
    return rows.sort((a, b) => compare(value(a), value(b)) || compareText(a.symbol, b.symbol));
  }
}
