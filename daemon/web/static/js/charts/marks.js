// Scheduled events over a chart: a diamond for each, a line for the weighty, and names on pointing.
// A click on a past one charts it.

import { fill, h } from "../dom.js";
import { byEffect, effectOf, matters } from "../events.js";
import { episodeAddress } from "../ranges.js";
import { currentAddress } from "../routes.js";
import { dayMinute } from "../times.js";

// Our choices, in pixels.
const LINE_ROOM = { high: 40, weighty: 12 }; // with less for each, such marks get no line
const LABEL_WIDTH = 120; // as in events.css
const REACH = 8; // of the pointer
const MOST_NAMED = 5;

const isHigh = (event) => event.impact === "high";

export class EventMarks {
  #marks = [];
  #pointer = null;
  #named = null; // the weightiest event under the pointer
  #layer = h("div.event-marks");
  #tip = h("div.event-tip", { role: "tooltip", hidden: "" });

  /** `area` is the element that covers a new plot's data. */
  attach(area) {
    area.append(this.#layer, this.#tip);
    const point = ({ clientX }) => this.#name(clientX - area.getBoundingClientRect().left);
    area.addEventListener("pointermove", point);
    const pressElsewhere = ({ target }) => {
      if (area.contains(target)) return;
      removeEventListener("pointerdown", pressElsewhere);
      this.#name(null);
    };
    let pressed = null;
    area.addEventListener("pointerdown", (press) => {
      addEventListener("pointerdown", pressElsewhere);
      const before = this.#named;
      point(press);
      // A finger's first tap only names it.
      const isMeant = press.pointerType === "mouse" || before?.time === this.#named?.time;
      pressed = isMeant && this.#named && { event: this.#named, x: press.clientX };
    });
    area.addEventListener("pointerup", ({ clientX }) => {
      if (!pressed || pressed.event.coming || Math.abs(clientX - pressed.x) > REACH / 2) return;
      const { end } = pressed.event;
      location.hash = episodeAddress(currentAddress().symbol, end, end);
    });
    // A finger leaves as it lifts, and the names should stay until the next touch.
    area.addEventListener("pointerleave", (e) => e.pointerType === "touch" || this.#name(null));
  }

  /** `pixelOf(event)` is null for one that is not on the chart. */
  draw(events, pixelOf, width, { labelled }) {
    const atPixel = new Map();
    for (const event of events) {
      const left = pixelOf(event);
      if (left != null) atPixel.set(left, [...(atPixel.get(left) ?? []), event]);
    }
    this.#marks = [...atPixel]
      .map(([left, own]) => ({ left, events: own.sort(byEffect) }))
      .sort((a, b) => byEffect(a.events[0], b.events[0]));
    const fit = (test, room) =>
      this.#marks.filter((m) => m.events.some(test)).length * room <= width;
    const fits = { high: fit(isHigh, LINE_ROOM.high), weighty: fit(matters, LINE_ROOM.weighty) };
    const labels = [];
    const elements = this.#marks.map(({ left, events: own }) => {
      const [high, weighty] = [own.some(isHigh), own.some(matters)];
      const lined = (weighty && (fits.weighty || own[0].coming)) || (high && fits.high);
      const flipped = left + LABEL_WIDTH > width;
      const start = flipped ? left - LABEL_WIDTH : left;
      const named = labelled && lined && labels.every((at) => Math.abs(at - start) >= LABEL_WIDTH);
      if (named) labels.push(start);
      const classes = Object.entries({ high, weighty, lined, flipped, coming: own[0].coming });
      const selector = ["div.event-mark", ...classes.filter(([, is]) => is).map(([name]) => name)];
      const element = h(selector.join("."), named && h("span", own[0].name));
      element.style.left = `${left}px`;
      return element;
    });
    fill(this.#layer, elements.reverse()); // the weightiest on top
    this.#name(this.#pointer); // a live chart moves under a pointer at rest
  }

  #name(pointer) {
    this.#pointer = pointer;
    const near = this.#marks.filter(({ left }) => Math.abs(left - (pointer ?? Infinity)) <= REACH);
    const events = near.flatMap((mark) => mark.events).sort(byEffect);
    [this.#named, this.#tip.hidden] = [events[0], !events.length];
    if (!events.length) return;
    // As many as fit the chart's height, at one line for the name and one for the effect.
    const most = Math.min(MOST_NAMED, Math.max(1, Math.floor(this.#layer.clientHeight / 40)));
    const entry = (event) => [
      h("b", `${dayMinute(event.time)} ${event.name}`),
      h("small", `${event.coming ? "Expected" : "Was expected"}: ${effectOf(event)}`),
    ];
    const more = events.length > most && h("small", `and ${events.length - most} more`);
    fill(this.#tip, events.slice(0, most).flatMap(entry), more);
    const [room, width] = [this.#layer.clientWidth, this.#tip.offsetWidth];
    const beside = pointer > room / 2 ? pointer - 2 * REACH - width : pointer + 2 * REACH;
    this.#tip.style.left = `${Math.max(0, Math.min(beside, room - width))}px`;
  }
}
