// The next scheduled events, and what each is expected to do to this symbol.

import { fill, h } from "../dom.js";
import { effectOf, matters } from "../events.js";
import { count } from "../format.js";
import { SCHEDULE } from "../symbol/history.js";
import { dayMinute } from "../times.js";
import { frame } from "./parts.js";

function basisOf({ seen, share, in_session: inSession }) {
  const times = seen === 1 ? "once" : `${count(seen)} times`;
  const basis = seen ? `seen ${times}` : share != null && "only a prior: not seen yet";
  return [!inSession && "outside the session, so it widens the gap", basis].filter(Boolean);
}

const item = (event) =>
  h(
    matters(event) ? "li.weighty" : "li",
    h("time", dayMinute(event.time)),
    h("span.name", event.name, event.currency && h("small", ` ${event.currency}`)),
    h("span.badge", { "data-impact": event.impact }, event.impact),
    h("p", h("span.effect", effectOf(event)), ...basisOf(event).map((text) => ` · ${text}`)),
  );

export function eventsPanel() {
  const list = h("ul.events");
  const tools = h("span.muted.aside", "± is one standard deviation of the move that it adds");
  const box = frame({ name: "events", title: "Next events", span: 12, tools }, list);
  return {
    element: box.element,
    charts: [],
    reads: SCHEDULE,
    show({ events: { newest }, schedule }) {
      const coming = schedule.filter((event) => event.coming);
      box.element.hidden = !coming.length && newest?.status !== "failed";
      box.showStatus(newest?.status === "ok" ? null : newest);
      fill(list, coming.map(item));
    },
  };
}
