// The newest messages of one type, in order and each once, however they arrive.

import * as api from "./api.js";
import { epoch } from "./times.js";

const MOST_ASKED = 5000; // as the API allows

const byText = (a, b) => (a > b) - (a < b);
// ISO times sort as text. Alerts of one time differ by symbol or kind.
const compare = (a, b) =>
  byText(a.time, b.time) || byText(a.symbol, b.symbol) || byText(a.kind, b.kind);

export class Timeline {
  messages = [];
  /** Whether the archive has, or may have, messages before the first. */
  hasOlder = true;
  isLoading = false;
  #query;
  #step;
  #limit;

  /** `query` is that of api.history. It loads `step` messages at a time. */
  constructor(query, step) {
    [this.#query, this.#step, this.#limit] = [query, step, step];
  }

  get newest() {
    return this.messages.at(-1);
  }

  add(message) {
    const { messages } = this;
    let [place, end] = [0, messages.length];
    while (place < end) {
      const middle = (place + end) >> 1;
      if (compare(messages[middle], message) < 0) place = middle + 1;
      else end = middle;
    }
    if (!messages[place] || compare(messages[place], message)) messages.splice(place, 0, message);
    // Figures from a history come again when they turn stale.
    else if (message.from_history) messages[place] = message;
    // Those of one time go together, so that the archive can be read on from before the first.
    let surplus = messages.length - this.#limit;
    while (surplus > 0 && messages[surplus - 1].time === messages[surplus].time) surplus--;
    if (surplus > 0) this.hasOlder = messages.splice(0, surplus).length > 0;
  }

  /** Puts history under what has come in live meanwhile, with room for `more` to come. */
  addHistory(history, more = 0) {
    const live = this.messages;
    this.messages = history;
    this.#limit = Math.max(this.#limit, history.length + more);
    for (const message of live) this.add(message);
  }

  /** The newest, and on back to the time `from` if that is given. */
  async load(from = null) {
    await this.#read(this.#query.to, this.#step, 0);
    while (from != null && this.hasOlder && epoch(this.messages[0].time) > from) {
      const to = epoch(this.messages[0].time) - 1;
      if (!(await this.#read(to, MOST_ASKED, this.#step, from))) break;
    }
  }

  loadOlder() {
    const to = this.messages.length ? epoch(this.messages[0].time) - 1 : this.#query.to;
    return this.#read(to, this.#step, this.#step);
  }

  /** Says whether the archive has more between `from` and `to`. */
  async #read(to, limit, more, from) {
    this.isLoading = true;
    try {
      const { messages, next } = await api.history({ ...this.#query, from, to, limit });
      this.hasOlder = next != null || from != null;
      this.addHistory(messages, more && this.messages.length + more);
      return next != null;
    } finally {
      this.isLoading = false;
    }
  }
}
