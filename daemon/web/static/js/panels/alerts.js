// One symbol's alerts in the range.

import { AlertList, episodesOf } from "../alerts.js";
import { frame } from "./parts.js";

export function alertsPanel() {
  const list = new AlertList({ withSymbol: false });
  const box = frame({ name: "alerts", title: "Alerts", span: 3 }, ...list.elements);
  return {
    element: box.element,
    charts: [],
    reads: { alert: 200, tvhar: 1 },
    show(history) {
      const { alert, tvhar, start } = history;
      const watch = tvhar.newest?.vol_of_vol;
      box.showStatus(watch?.status === "ok" ? null : watch);
      const episodes = () =>
        episodesOf(alert.messages, () => ({ tvhar: tvhar.newest })).filter((episode) =>
          history.overlaps(episode.fires ? null : (episode.until ?? episode.since)),
        );
      if (start == null) list.show(episodes, alert, "No alerts so far.");
      else list.show(episodes, null, "No alert in this range.");
    },
  };
}
