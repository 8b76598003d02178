// One symbol's incidents in the range.

import { IncidentList, lastOfEach, rankOf } from "../incidents.js";
import { epoch } from "../times.js";

export function incidentsPanel() {
  const list = new IncidentList({ withSymbol: false, size: 2 });
  list.element.dataset.panel = "incidents";
  return {
    element: list.element,
    charts: [],
    reads: { incident: 200 },
    show(history) {
      const { incident, start } = history;
      const isShown = (own) => history.overlaps(rankOf(own) ? null : epoch(own.time));
      list.show(
        () => lastOfEach(incident.messages).filter(isShown),
        start == null ? incident : null,
      );
    },
  };
}
