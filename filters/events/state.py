"""Each symbol's state among events, for the model that tells their variance from the ordinary."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from volstream.filters.blocks.model import BlockRun
from volstream.filters.core.base import Ints, Records, Snapshot
from volstream.filters.core.state import dump, load
from volstream.filters.core.table import StateTable
from volstream.filters.events.agenda import Agenda
from volstream.filters.events.from_days import kinds_from
from volstream.filters.events.kinds import KIND
from volstream.filters.events.priors import PARTS, PRIORS
from volstream.filters.events.rows import Bounds, EventInputs, EventOutput, EventRow
from volstream.filters.events.wave import Aftermath
from volstream.filters.inputs.daily_series import DailySeries

# A window's phases are its first block, the time of each wave, and the gap before it.
GAP = len(PARTS)
# The blocks from one event to the next, or to the end of its waves. Variances are in sessions.
WINDOW = np.dtype(
    [
        ("start", "<i8"),  # of the block that holds its events,
        ("end", "<i8"),  # and that block's end
        ("time", "<i8"),  # of the first of them
        ("scale", "<f8"),
        ("level", "<f8"),  # the ordinary one before it, less the pattern
        ("earlier", "<f8", 2),  # what earlier events had then yet to add, fast and slow
        ("observed", "<f8", GAP + 1),
        ("background", "<f8", GAP + 1),  # what would have been expected without its events
        ("shares", "<f8", (GAP + 1, 2)),  # of their fast and slow wave
    ]
)


class Tracker(Aftermath):
    kinds: int = 0  # this and the next count the records in use
    windows: int = 0
    last_end: int = 0
    ret: float = 0.0  # the session's, up to the last block
    raw_sum: float = 0.0  # of the session's variance, and of its ordinary part
    ordinary_sum: float = 0.0
    usual_excess: float = 0.0  # the mean log of the one over the other
    sessions: int = 0  # in that mean
    has_had_days: bool = False  # of a history


class EventTable(NamedTuple):
    trackers: Records
    kinds: Records  # this and the next are as wide as any symbol needs
    windows: Records
    calendar: Ints  # the fingerprint of the one that its last block knew


_LISTS = "kinds", "windows"
_WITHOUT_EVENTS = EventRow.stacked([EventRow()])


@lru_cache(maxsize=64)
def _bounds(agenda: Agenda, seconds: int) -> Records:
    return Bounds(agenda.open, agenda.close, agenda.last_close, seconds, agenda.fingerprint).array()


class EventStates(StateTable[EventTable]):
    def __init__(self) -> None:
        lists = np.zeros((1, 0), KIND), np.zeros((1, 0), WINDOW)
        super().__init__(EventTable(Tracker().array(), *lists, np.zeros(1, np.int64)))
        self._has_room_for: Agenda | None = None

    def output(self, run: BlockRun, agenda: Agenda, block_seconds: int) -> EventOutput:
        """Rows without events. It makes room for all that the agenda's session can add."""
        if agenda.size and agenda is not self._has_room_for:
            trackers, self._has_room_for = self.columns.trackers, agenda
            self.widen("kinds", trackers["kinds"].max() + agenda.size + len(PRIORS))
            self.widen("windows", trackers["windows"].max() + agenda.size)
        parts, bounds = agenda.parts(run.symbols), _bounds(agenda, block_seconds)
        inputs = EventInputs(bounds, agenda.entries, parts, self.columns.kinds)
        return EventOutput(_WITHOUT_EVENTS.repeated(len(parts)), inputs, agenda)

    def learn_days(self, row: int, symbol: str, days: DailySeries, agenda: Agenda) -> None:
        """Of kinds that it has not seen. Only once, as a history is given again at each start."""
        trackers = self.columns.trackers
        if trackers["has_had_days"][row] or not days:
            return
        trackers["has_had_days"][row] = True
        had = self.columns.kinds[row, : trackers["kinds"][row]]
        new = kinds_from(days, agenda.large_ones_past(symbol))
        kinds = np.concatenate([had, new[~np.isin(new["key"], had["key"])]])
        self.widen("kinds", len(kinds))
        self.columns.kinds[row, : len(kinds)] = kinds[np.argsort(kinds["key"])]
        trackers["kinds"][row], self._has_room_for = len(kinds), None

    def dump(self, row: int) -> Snapshot:
        """As lists, whose length does not follow the grid."""
        own = self[row]
        stored = dump(own.trackers)
        for name in _LISTS:
            records = getattr(own, name)[: stored[name].item()]
            stored[f"{name}_list"] = {key: records[key].tolist() for key in records.dtype.names}
        return {"events": stored, "calendar": own.calendar.item()}

    def load(self, row: int, fields: Snapshot) -> None:
        stored: dict[str, Any] = fields.get("events", {})
        load(stored, self[row].trackers)
        self.columns.calendar[row] = fields.get("calendar", 0)
        for name in _LISTS:
            if count := self[row].trackers[name].item():
                self.widen(name, count)
                load(stored[f"{name}_list"], getattr(self[row], name)[:count])
        self._has_room_for = None
