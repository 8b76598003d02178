"""A long range of one symbol's blocks, thinned to those that shape its charts.

Reading years of messages takes seconds, so the few numbers that choose the blocks stay in memory.
"""

import math
import threading
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import islice, pairwise
from typing import NamedTuple

import msgspec
import numpy as np

from volstream.daemon.archive.reader import ArchiveReader, Selection
from volstream.daemon.archive.series import Series
from volstream.daemon.engine.message import Message

CHARTED_TYPES = ("bar", "heston", "tvhar")
MAX_RANKED = 4_000_000  # messages, of 12 to 24 bytes each; years of a dozen symbols


class _Bar(msgspec.Struct):
    price: float | None = None
    variance_annualized: float | msgspec.UnsetType | None = msgspec.UNSET  # in older releases
    rv_annualized: float | None = None
    missing: bool = False
    gap: bool = False

    def ranks(self) -> tuple[float | None, ...]:
        robust = self.variance_annualized
        volatility = self.rv_annualized if robust is msgspec.UNSET else robust
        return volatility, self.price, self.price and -self.price, self.missing or self.gap or None


class _Watch(msgspec.Struct):
    value: float | None = None


class _Forecasts(msgspec.Struct):
    vol_of_vol: _Watch

    def ranks(self) -> tuple[float | None, ...]:
        return (self.vol_of_vol.value,)


# Of each stretch of blocks, the one that is highest by each rank is kept.
_RANKED: dict[str, type[_Bar | _Forecasts]] = {"bar": _Bar, "tvhar": _Forecasts}
_KEPT_OF_A_STRETCH = 5
LEAST_LIMIT = 2 + _KEPT_OF_A_STRETCH


class Outline(NamedTuple):
    blocks: int  # in the range, before thinning
    messages: list[Message]


class _Ranks:
    """Of one series' messages from `start` on."""

    def __init__(self, message_type: str, start: int) -> None:
        self.start = start
        self.series_id: int | None = None
        self.times, self._values = array("q"), array("f")
        self._decode = msgspec.json.Decoder(_RANKED[message_type]).decode

    def add(self, message: Message) -> None:
        if not self.times or message.time > self.times[-1]:
            ranks = self._decode(message.payload).ranks()
            self._values.extend([-math.inf if rank is None else rank for rank in ranks])
            self.times.append(message.time)

    def fits(self, series: Series) -> bool:
        """False once the series has been erased, cut back, or has expired for the most part."""
        if self.series_id not in (None, series.id) or not self.times:
            return False
        middle, last = self.times[len(self.times) // 2], self.times[-1]
        return self.start <= series.oldest <= middle and last <= series.newest

    def highest(self, edges: list[int]) -> set[int]:
        """The times of the highest by each rank, from each of these times to before the next."""
        table = np.array(self._values).reshape(len(self.times) or 1, -1)
        found = set()
        for first, end in pairwise(bisect_left(self.times, edge) for edge in edges):
            for rank in table[first:end].T if first < end else ():
                if rank[best := int(rank.argmax())] > -math.inf:
                    found.add(self.times[first + best])
        return found


class Outlines:
    """Any thread may use it. The series asked for longest ago are forgotten first."""

    def __init__(self) -> None:
        self._ranks: dict[tuple[str, str], _Ranks] = {}
        self._lock = threading.Lock()

    def note(self, messages: Iterable[Message]) -> None:
        """For a writer that began with an empty archive: saves reading these back."""
        with self._lock:
            for message in messages:
                if message.type in _RANKED:
                    if (key := (message.type, message.symbol)) not in self._ranks:
                        self._ranks[key] = _Ranks(message.type, message.time)
                    self._ranks[key].add(message)
            self._make_room()

    def read(self, archive: ArchiveReader, bars: Selection, limit: int) -> Outline:
        """At most `limit` blocks, each with the `tvhar` of the block before, which forecast it."""
        times = [bar.time for bar in islice(archive.messages(bars), limit + 1)]
        if not times:
            return Outline(0, [])
        blocks, first = len(times), times[0]
        earlier = archive.messages(Selection("bar", bars.symbols, end=first - 1), backwards=True)
        origins = [bar.time for bar in islice(earlier, 1)]
        if blocks > limit:
            with self._lock:
                blocks, times, before = self._thin(archive, bars, first, limit)
            origins += before
        messages: list[Message] = []
        for message_type in CHARTED_TYPES:
            wanted = sorted({*times, *origins}) if message_type == "tvhar" else times
            for series in archive.series(message_type, bars.symbols):
                messages += filter(None, (archive.at(series, time) for time in wanted))
        return Outline(blocks, messages)

    def _thin(
        self, archive: ArchiveReader, bars: Selection, start: int, limit: int
    ) -> tuple[int, list[int], list[int]]:
        """The number of blocks, the times of those kept, and of the block before each."""
        ranked = [
            self._up_to_date(archive, series)
            for message_type in _RANKED
            for series in archive.series(message_type, bars.symbols)
        ]
        self._make_room()
        times = ranked[0].times
        first = bisect_left(times, start)
        end = len(times) if bars.end is None else bisect_right(times, bars.end)
        stretches = (limit - 2) // _KEPT_OF_A_STRETCH  # the first and last block are kept too
        places = np.linspace(first, end, stretches + 1).astype(int).tolist()
        edges = [*(times[place] for place in places[:-1]), times[end - 1] + 1]
        kept = sorted({start, times[end - 1]}.union(*(own.highest(edges) for own in ranked)))
        return end - first, kept, [times[bisect_left(times, time) - 1] for time in kept[1:]]

    def _up_to_date(self, archive: ArchiveReader, series: Series) -> _Ranks:
        ranks = self._ranks.pop((series.type, series.symbol), None)
        if not (ranks and ranks.fits(series)):
            ranks = _Ranks(series.type, series.oldest)
        start = ranks.times[-1] + 1 if ranks.times else None
        for message in archive.messages(Selection(series.type, [series.symbol], start)):
            ranks.add(message)
        ranks.series_id = series.id
        self._ranks[series.type, series.symbol] = ranks
        return ranks

    def _make_room(self) -> None:
        held = sum(len(ranks.times) for ranks in self._ranks.values())
        while held > MAX_RANKED and len(self._ranks) > len(_RANKED):
            held -= len(self._ranks.pop(next(iter(self._ranks))).times)
