// The newest messages of one type, in order and each once, however they arrive.

// ISO times sort as text. Alerts of one time differ by symbol or kind.
const identity = (message) => `${message.time} ${message.symbol} ${message.kind ?? ""}`;

export class Timeline {
  messages = [];

  constructor(limit) {
    this.limit = limit;
  }

  get newest() {
    return this.messages.at(-1);
  }

  add(message) {
    const key = identity(message);
    let place = this.messages.length;
    while (place > 0 && identity(this.messages[place - 1]) > key) place--;
    if (place > 0 && identity(this.messages[place - 1]) === key) {
      // Figures from a history come again when they turn stale.
      if (message.from_history) this.messages[place - 1] = message;
      return;
    }
    this.messages.splice(place, 0, message);
    if (this.messages.length > this.limit) this.messages.shift();
  }

  /** Puts history under what has come in live meanwhile. */
  addHistory(history) {
    const live = this.messages;
    this.messages = history.slice(-this.limit);
    for (const message of live) this.add(message);
  }
}
