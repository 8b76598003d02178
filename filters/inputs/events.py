"""Scheduled events, as the models take them."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import Literal, TypeAlias, get_args

import msgspec

from volstream.filters.core.base import iso_time
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.tables import DataFrame, time_index

Impact: TypeAlias = Literal["high", "medium", "low"]
IMPACTS: tuple[Impact, ...] = get_args(Impact)
# The names of the shipped events, which are ForexFactory's too.
FOMC_STATEMENT, FOMC_PRESS_CONFERENCE = "FOMC Statement", "FOMC Press Conference"
MOST_EVENTS = 100_000  # five years of 5,000 companies' earnings


class Event(msgspec.Struct, frozen=True, array_like=True, gc=False):
    time: int  # epoch seconds
    name: str
    impact: Impact = "high"
    currency: str = ""
    symbol: str = ""  # the only one to which it applies, if any

    @property
    def kind(self) -> str:
        """Events of one kind are expected to move a symbol alike."""
        return f"{self.currency} {self.name}".casefold()


class Events:
    """A calendar of scheduled events in order of time, as `read_events` returns it.

    It can be iterated over and indexed. Each item has `time` in epoch seconds, `name`, `impact`,
    `currency` and `symbol`. An event that is given twice counts once, with its higher impact.

    Examples
    --------
    >>> len(Events())
    0
    """

    def __init__(self, events: Iterable[Event] = ()) -> None:
        unique: dict[tuple[int, str, str], Event] = {}
        for event in sorted(events, key=_order):
            unique.setdefault((event.time, event.kind, event.symbol), event)
        if len(unique) > MOST_EVENTS:
            raise VolstreamError(
                f"there are {len(unique):,} events, and the limit is {MOST_EVENTS:,}; "
                "leave out those of the past, or of low impact"
            )
        self._events = tuple(unique.values())
        self._hash = hash(self._events)

    def __len__(self) -> int:
        return len(self._events)

    def __iter__(self) -> Iterator[Event]:
        return iter(self._events)

    def __getitem__(self, index: int) -> Event:
        return self._events[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Events) and self._events == other._events

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type["Events"], tuple[tuple[Event, ...]]]:
        """Another process hashes text otherwise."""
        return Events, (self._events,)

    def __repr__(self) -> str:
        span = f", {iso_time(self[0].time)} to {iso_time(self[-1].time)}" if self else ""
        return f"<{len(self):,} events{span}>"

    def between(self, start: int, end: int) -> tuple[Event, ...]:
        """From the epoch second `start`, and before `end`."""
        first, last = (bisect_left(self._events, t, key=lambda e: e.time) for t in (start, end))
        return self._events[first:last]

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame, indexed by `time` in UTC."""
        import pandas as pd

        columns = {n: [getattr(e, n) for e in self] for n in Event.__struct_fields__[1:]}
        return pd.DataFrame(columns, time_index([event.time for event in self], "s"))


def _order(event: Event) -> tuple[int, int, str, str, str]:
    return event.time, IMPACTS.index(event.impact), event.name, event.currency, event.symbol


NO_EVENTS = Events()
