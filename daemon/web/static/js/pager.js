// Long lists, a page at a time and with their length said.

import { fill, h } from "./dom.js";
import { count } from "./format.js";

export class Pager {
  page = 0;
  #redraw;
  #wanted = 0; // items, for which to go back in the archive
  #isFull = false;
  #failure = null;
  #shown = h("span");
  #previous = this.#button("Previous", () => this.page--);
  #next = this.#button("Next", () => {
    if (this.#isFull) this.page++;
    [this.#wanted, this.#failure] = [(this.page + 1) * this.size, null];
  });
  element = h("div.pager", this.#shown, this.#previous, this.#next);

  constructor(size, redraw) {
    [this.size, this.#redraw] = [size, redraw];
  }

  // Not `disabled`, which would take the keyboard's focus away on the last page.
  #button(label, turn) {
    const onclick = ({ target }) => {
      if (target.ariaDisabled === "true") return;
      turn();
      this.#redraw();
    };
    return h("button", { type: "button", onclick }, label);
  }

  /** This page's items. `archive`, a Timeline that they are made from, may have older ones. */
  slice(items, archive) {
    const hasOlder = archive?.hasOlder ?? false;
    const isShort = hasOlder && !this.#failure && items.length < Math.max(1, this.#wanted);
    if (isShort && !archive.isLoading) {
      const failed = (error) =>
        (this.#failure = `Older ones could not be loaded: ${error.message}`);
      archive.loadOlder().catch(failed).then(this.#redraw);
    }
    const pages = Math.max(1, Math.ceil(items.length / this.size));
    if (!isShort) this.page = Math.min(this.page, pages - 1);
    const first = Math.min(this.page, pages - 1) * this.size;
    const own = items.slice(first, first + this.size);
    const total = `${count(items.length)}${hasOlder ? " and older" : ""}`;
    const shown = `${count(first + 1)}–${count(first + own.length)} of ${total}`;
    fill(this.#shown, this.#failure ?? (isShort ? "Loading" : shown));
    this.#isFull = own.length === this.size;
    this.element.hidden = pages === 1 && !(hasOlder && (items.length || this.#failure));
    this.#previous.ariaDisabled = first === 0;
    this.#next.ariaDisabled = isShort || (this.page === pages - 1 && !hasOlder);
    return own;
  }
}

const FOLDED = 8;

/** Runs of links of which only the first few show, until the viewer asks for all. */
export class Folds {
  #open = new Set();
  #redraw;

  constructor(redraw) {
    this.#redraw = redraw;
  }

  of(key, items, linkOf) {
    const isOpen = this.#open.has(key);
    const onclick = () => {
      if (!this.#open.delete(key)) this.#open.add(key);
      this.#redraw();
    };
    const attributes = { type: "button", onclick, "data-key": key, "aria-expanded": isOpen };
    const label = isOpen ? "Show fewer" : `Show all ${count(items.length)}`;
    const shown = isOpen ? items : items.slice(0, FOLDED);
    return h(
      "div.links",
      shown.map(linkOf),
      items.length > FOLDED && h("button", attributes, label),
    );
  }
}
