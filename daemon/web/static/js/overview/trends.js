// The overview's sparklines. Only the rows on the screen have a history.

import { volatilityOf } from "../bars.js";
import { Timeline } from "../timeline.js";

const BLOCKS = 60;
const [WIDTH, HEIGHT] = [110, 22];
const SYMBOLS_KEPT = 300;

export class Trends {
  #timelines = new Map();
  #unloaded = new Set();
  #loading = false;
  #onLoad;

  constructor(onLoad) {
    this.#onLoad = onLoad;
  }

  clear() {
    this.#timelines.clear();
  }

  take(message) {
    if (message.type === "bar") this.#timelines.get(message.symbol)?.add(message);
  }

  /** Each symbol's bars, as far as they are known; the rest are fetched. */
  of(symbols) {
    for (const symbol of this.#timelines.keys()) {
      const spare = this.#timelines.size > SYMBOLS_KEPT || this.#unloaded.has(symbol);
      if (spare && !symbols.includes(symbol)) this.#timelines.delete(symbol);
    }
    for (const symbol of symbols.filter((name) => !this.#timelines.has(name))) {
      this.#timelines.set(symbol, new Timeline({ type: "bar", symbol }, BLOCKS));
      this.#unloaded.add(symbol);
    }
    if (!this.#loading) this.#load();
    return symbols.map((symbol) => this.#timelines.get(symbol).messages);
  }

  // One request at a time leaves the daemon free for the other viewers.
  async #load() {
    this.#loading = true;
    for (const symbol of this.#unloaded) {
      const timeline = this.#timelines.get(symbol);
      // Without history a line still grows from live bars, and the banner reports the failure.
      await timeline?.load().catch(() => {});
      if (timeline === this.#timelines.get(symbol)) this.#unloaded.delete(symbol);
      this.#onLoad();
    }
    this.#loading = false;
  }
}

function svg(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

export function sparkline(bars) {
  const values = bars.map(volatilityOf);
  const known = values.filter((value) => value != null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const steps = values.map((value, place) => {
    if (value == null) return "";
    const x = (WIDTH * (BLOCKS - values.length + place)) / (BLOCKS - 1);
    const y = HEIGHT - 1 - ((HEIGHT - 2) * (value - low)) / (high - low || 1);
    return `${values[place - 1] == null ? "M" : "L"}${x.toFixed(1)} ${y.toFixed(1)}`;
  });
  const picture = svg("svg", { class: "trend", width: WIDTH, height: HEIGHT, "aria-hidden": true });
  picture.append(svg("path", { d: steps.join("") }));
  return picture;
}
