"""One symbol's open session: its start in the table, whether it is complete, and its totals."""

import msgspec
import numpy as np

from volstream.filters.blocks import bars
from volstream.filters.blocks.grid import session_grid
from volstream.filters.blocks.lanes import SPAN
from volstream.filters.blocks.pauses import DailyPauses
from volstream.filters.blocks.plausibility import learn_session
from volstream.filters.blocks.records import SessionTotals
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.blocks.state import Lanes, SessionRules
from volstream.filters.core.base import Snapshot
from volstream.filters.core.state import dump, load
from volstream.filters.inputs.sessions import Session
from volstream.filters.measures.realized import realized_measures


class OpenSession:
    """`session` is stored, and not looked up again, as a calendar library may revise the hours."""

    def __init__(
        self, symbol: str, lanes: Lanes, lane: int, session: Session, rules: BlockRules
    ) -> None:
        calendar, settings, cleaning = rules
        self.symbol, self.session, self._lanes, self._lane = symbol, session, lanes, lane
        self.grid = session_grid(session, calendar.session_at(session.close), settings.seconds)
        self.is_complete, self._settings = True, settings
        self._missing = self._paused = 0  # blocks; the second are missing every day
        fixed = SessionRules(
            cleaning.spike_threshold,
            cleaning.spike_weight,
            cleaning.spike_confirmations,
            cleaning.spike_max_hold,
            sampling_seconds=settings.sampling_seconds,
            outage_blocks=settings.outage_blocks,
            session_blocks=len(self.grid.bounds),
            session_seconds=session.seconds,
            regular_seconds=session.regular_seconds,
            year_seconds=session.regular_seconds * calendar.sessions_per_year,
            previous_close=0.0,
            max_overnight_return=cleaning.max_overnight_return,
            return_share=bars.RETURN_SHARE,
            lag_weights=lanes.weights_for(session.seconds),
            denoise=settings.denoise,
            guarded=cleaning.spike_guard,
        )
        lanes.table.rules[lane] = msgspec.structs.astuple(fixed)
        lanes.table.today[lane : lane + 1].view(np.uint8).fill(0)
        lanes.hold("spans", lane, np.array([*session.spans, self.grid.following.spans[0]], SPAN))
        lanes.hold("returns", lane, np.zeros(-(-session.seconds // settings.sampling_seconds)))

    @property
    def previous_close(self) -> float | None:
        return self._lanes.table.rules["previous_close"].item(self._lane) or None

    @previous_close.setter
    def previous_close(self, price: float | None) -> None:
        self._lanes.table.rules["previous_close"][self._lane] = price or 0.0

    def count_missing(self, number: int, newly_missing: int, pauses: DailyPauses) -> None:
        """At the first block, and at each that is missing. Daily pauses do not count against it."""
        if not number:
            self._missing = self._paused = 0
        missed = range(number + 1 - newly_missing, number + 1)
        self._missing += newly_missing
        self._paused += pauses.count_usual(self.session.date, len(self.grid.bounds), missed)
        self._judge()

    def _judge(self) -> None:
        lost = (self._missing - self._paused) / (len(self.grid.bounds) - self._paused)
        self.is_complete = 1 - lost >= self._settings.complete_share

    def close(self, last: BlockRow) -> SessionTotals:
        table, lane = self._lanes.table, self._lane
        if last.complete:
            learn_session(table.learned["recent_sessions"][lane : lane + 1], last)
        today = table.today[lane]
        first = today["totals"]["first_priced"] // self._settings.sampling_seconds
        measures = realized_measures(self._lanes.held("returns", lane)[first:])
        held_seconds = int(today["progress"]["held_seconds"])
        return SessionTotals(measures, len(self.grid.bounds), self._missing, held_seconds)

    def dump(self) -> Snapshot:
        own = {"previous_close": self.previous_close, "paused_blocks": self._paused}
        return {"session": dump(self.session), **dump(self._lanes.today(self._lane)), **own}

    def load(self, fields: Snapshot) -> None:
        load(fields, self._lanes.today(self._lane))
        self.previous_close = fields.get("previous_close")
        self._missing = int(self._lanes.table.today[self._lane]["progress"]["missing_blocks"])
        self._paused = fields.get("paused_blocks", 0)
        self._judge()
