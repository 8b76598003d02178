// One symbol's alerts.

import { episodesOf, showAlerts } from "../alerts.js";
import { h } from "../dom.js";
import { frame } from "./parts.js";

export function alertsPanel() {
  const list = h("ul.alerts");
  const box = frame({ name: "alerts", title: "Alerts", span: 3 }, list);
  return {
    element: box.element,
    charts: [],
    reads: { alert: 200, tvhar: 1 },
    show({ alert, tvhar }) {
      const watch = tvhar.newest?.vol_of_vol;
      box.showStatus(watch?.status === "ok" ? null : watch);
      showAlerts(list, episodesOf(alert.messages), { withSymbol: false });
    },
  };
}
