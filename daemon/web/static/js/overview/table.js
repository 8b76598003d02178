// The overview's table: sorted, and a page at a time, so that its cost does not grow with symbols.

import { fill, h } from "../dom.js";
import { Pager } from "../pager.js";
import { addressOf } from "../routes.js";
import { AGAINST_USUAL, COLUMNS } from "./columns.js";

const ROWS_PER_PAGE = 50;
const compareText = new Intl.Collator("en", { numeric: true }).compare;

const nameOf = (column) => column.title.toLowerCase().replaceAll(" ", "_");
const classes = (column) => `${column.text ? "text" : "number"}.from-${column.from ?? "phone"}`;

export class SymbolTable {
  #column = AGAINST_USUAL;
  #descending = true;
  #body = h("tbody");
  #headings;
  #trends;

  constructor(trends, onChange) {
    this.#trends = trends;
    this.pager = new Pager(ROWS_PER_PAGE, onChange);
    this.#headings = COLUMNS.map((column) => {
      const onclick = () => {
        this.#sortBy(column);
        onChange();
      };
      const label = column.value
        ? h("button", { type: "button", onclick }, column.title)
        : column.title;
      return h(`th.${classes(column)}`, { scope: "col", title: column.hint }, label);
    });
    this.element = h(
      "div",
      h("div.scroller", h("table.symbols", h("thead", h("tr", this.#headings)), this.#body)),
      h("p.footnote", "Volatilities are annualized."),
    );
    this.#body.addEventListener("click", ({ target }) => {
      const symbol = target.closest("tr")?.dataset.symbol;
      if (symbol != null && !target.closest("a")) location.hash = addressOf(symbol);
    });
  }

  /** The order and the page, as parameters of an address. */
  get view() {
    const isUsual = this.#column === AGAINST_USUAL && this.#descending;
    const sort = `${this.#descending ? "-" : ""}${nameOf(this.#column)}`;
    return { sort: !isUsual && sort, page: this.pager.page && this.pager.page + 1 };
  }

  set view({ sort = "", page }) {
    const column = COLUMNS.find((own) => own.value && nameOf(own) === sort.replace(/^-/, ""));
    [this.#column, this.#descending] = [column ?? AGAINST_USUAL, !column || sort[0] === "-"];
    this.pager.page = Math.max(0, (page | 0) - 1);
  }

  draw(rows) {
    const visible = this.pager.slice(this.#sorted(rows));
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
    COLUMNS.forEach((c, at) => (this.#headings[at].ariaSort = c === this.#column ? order : null));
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
    this.pager.page = 0;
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
