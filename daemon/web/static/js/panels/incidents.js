// One symbol's incidents.

import { IncidentList } from "../incidents.js";

export function incidentsPanel() {
  const list = new IncidentList();
  return {
    element: list.element,
    charts: [],
    reads: { incident: 200 },
    show({ incident }) {
      list.element.hidden = !incident.messages.length;
      list.show(incident.messages, { withSymbol: false });
    },
  };
}
