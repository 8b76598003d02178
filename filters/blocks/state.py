"""What the kernels know of every symbol's blocks, and its stored form."""

from typing import NamedTuple

import numpy as np

from volstream.filters.blocks import autocovariances, bars, guard, noise
from volstream.filters.blocks.lanes import LANE, OPEN_TICK, OUTCOMES, SPAN
from volstream.filters.blocks.plausibility import RecentSessions
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.blocks.stillness import Stillness
from volstream.filters.blocks.tally import Totals
from volstream.filters.core.base import Floats, Ints, Records, Snapshot
from volstream.filters.core.rows import Row, record
from volstream.filters.core.state import Fields
from volstream.filters.core.table import grown

# The columns of `BlockTable.stretches`, each of successive blocks of one lane. Only its first may
# be missing, or open a session. A hidden block lies before its symbol's very first tick.
LANE_OF, BLOCKS, SECONDS, NUMBER, NEWLY_MISSING, HIDDEN = range(6)
# In `BlockTable.cursor`: the blocks closed, the stretches to collect, and the row being taken.
CLOSED, STRETCHES, POSITION = range(3)
_LEAST_TICKS = 64  # that a lane has room for, so that few symbols ever need more


class SessionRules(guard.GuardRule):
    """What holds for all the blocks of a session."""

    sampling_seconds: int
    outage_blocks: int
    session_blocks: int
    session_seconds: int
    regular_seconds: int
    year_seconds: float
    previous_close: float  # 0 if unknown
    max_overnight_return: float
    return_share: float
    lag_weights: int  # their place in the table
    denoise: bool
    guarded: bool


class Progress(Row):
    quiet_run: int
    missing_blocks: int
    held_seconds: int
    denoised: float
    subsampled: float  # the subsampled RV before this block
    sampled: float  # and the plain one
    in_outage: bool


_TODAY = record(
    ("closed", "i8"),
    ("progress", Progress.dtype()),
    ("totals", Totals.dtype()),
    ("lags", autocovariances.LAGS),
)
_LEARNED = record(
    ("guard", guard.STATE),
    ("noise", noise.STATE),
    ("bars", bars.STATE),
    ("stillness", Stillness.dtype()),
    ("recent_sessions", RecentSessions.dtype()),
)


class BlockTable(NamedTuple):
    # A row for each lane:
    lanes: Records
    rules: Records
    today: Records  # zeros at each open
    learned: Records  # carried from one session to the next
    # An extent for each lane, under the same name there:
    ticks: Records
    bars: Records
    spans: Records
    returns: Floats
    # For all:
    lag_weights: Floats
    totals: Ints  # by outcome
    closed: Records  # of `BlockRow`
    stretches: Ints
    cursor: Ints


class Lanes:
    """Keeps the table, whose arrays move as they grow."""

    def __init__(self) -> None:
        kinds = LANE, SessionRules.dtype(), _TODAY, _LEARNED, OPEN_TICK, bars.PriceBar.dtype(), SPAN
        self.table = BlockTable._make(
            (
                *(np.zeros(0, kind) for kind in (*kinds, np.float64)),
                np.zeros((0, 0, 0)),
                np.zeros(len(OUTCOMES), np.int64),
                BlockRow.blank(0).array,
                np.zeros((0, HIDDEN + 1), np.int64),
                np.zeros(POSITION + 1, np.int64),
            )
        )
        self._free: list[int] = []
        self._used = dict.fromkeys(("ticks", "bars", "spans", "returns"), 0)
        self._weights_of: dict[int, int] = {}

    def open(self) -> int:
        if not self._free:
            old = len(self.table.lanes)
            self._free = list(reversed(range(old, max(2 * old, 1))))
            names = BlockTable._fields[:4]
            longer = {name: grown(getattr(self.table, name), max(2 * old, 1)) for name in names}
            self.table = self.table._replace(**longer)
        return self._free.pop()

    def close(self, lane: int) -> None:
        for column in self.table[:4]:
            column[lane] = 0
        self._free.append(lane)

    def weights_for(self, session_seconds: int) -> int:
        """The place of such a session's lag weights."""
        if (window := autocovariances.window_of(session_seconds)) not in self._weights_of:
            self._weights_of[window] = len(self._weights_of)
            weights = [*self.table.lag_weights, autocovariances.lag_weights(window)]
            self.table = self.table._replace(lag_weights=np.array(weights))
        return self._weights_of[window]

    def held(self, name: str, lane: int) -> Records:
        """A view of the lane's ticks, bars, spans or returns, until any lane's next change."""
        start, _, count = self.table.lanes[name].item(lane)
        items: Records = getattr(self.table, name)
        return items[start : start + count]

    def hold(self, name: str, lane: int, items: Records, room: int = 0) -> None:
        """Replace them, and give back any room that a past burst made the lane claim."""
        items, extents = items.copy(), self.table.lanes[name]
        start, capacity, _ = extents.item(lane)
        room = max(room, len(items), _LEAST_TICKS * (name == "ticks"))
        if room > capacity:
            extents[lane] = 0
            if self._used[name] + room > len(getattr(self.table, name)):
                self._repack(name, room)
            start, self._used[name] = self._used[name], self._used[name] + room
        extents[lane] = start, room, len(items)
        self.held(name, lane)[:] = items

    def make_room(self, name: str, lane: int) -> None:
        """For one more."""
        _, capacity, count = self.table.lanes[name].item(lane)
        if count == capacity:
            self.hold(name, lane, self.held(name, lane), 2 * count + 1)

    def _repack(self, name: str, room: int) -> None:
        """Move to a new array, leaving behind the extents that lanes have outgrown."""
        extents, old = self.table.lanes[name], getattr(self.table, name)
        ends = extents["capacity"].cumsum()
        new = np.empty(2 * (ends.item(-1) + room), old.dtype)
        for (start, capacity, count), end in zip(extents.tolist(), ends.tolist(), strict=True):
            if count:
                new[end - capacity : end - capacity + count] = old[start : start + count]
        extents["start"], self._used[name] = ends - extents["capacity"], ends.item(-1)
        self.table = self.table._replace(**{name: new})

    def learned(self, lane: int) -> Fields:
        own = self.table.learned[lane : lane + 1]
        return Fields(
            guard=Fields(state=own["guard"]),
            noise=Fields(state=own["noise"]),
            bar_filter=Fields(state=own["bars"]),
            stillness=own["stillness"],
            recent_sessions=own["recent_sessions"],
        )

    def today(self, lane: int) -> Fields:
        own = self.table.today[lane : lane + 1]
        lags = own["lags"]
        sums = Fields(counts=lags["counts"], recent=lags["recent"][0], sums=lags["sums"][0])
        returns = self.held("returns", lane)
        tally = Fields(state=own["totals"], returns=returns, autocovariances=sums)
        return Fields(closed=own["closed"][0, ...], tally=tally, progress=own["progress"])


def upgraded(learned: Snapshot) -> Snapshot:
    """From a release that summed its calibrations plainly."""
    return learned | {
        name: {"state": upgrade(learned[name]["state"])}
        for name, upgrade in (("noise", noise.upgraded), ("bar_filter", bars.upgraded))
        if "state" in learned.get(name, ())
    }
