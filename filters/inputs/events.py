"""Scheduled events, as the models take them."""

import hashlib
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Literal, TypeAlias, get_args

import msgspec

from volstream.filters.core.base import iso_time
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.tables import DataFrame, time_index

Impact: TypeAlias = Literal["high", "medium", "low"]
IMPACTS: tuple[Impact, ...] = get_args(Impact)
# The names of the shipped events, which are ForexFactory's too.
FOMC_STATEMENT, FOMC_PRESS_CONFERENCE = "FOMC Statement", "FOMC Press Conference"
LONGEST_NAME = 200  # BEA's longest titles have about 150 characters
MOST_EVENTS = 100_000  # five years of 5,000 companies' earnings
# Statistical offices put the month, quarter or year that a release reports on in its title.
_PERIOD = re.compile(
    r"\b(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may(?! speaks)|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\b(?:[ /]\d\d?\b(?!-))?"
    r"|\b(?:(?:[1-4](?:st|nd|rd|th)|first|second|third|fourth) quarter(?: and (?:year|annual))?"
    r"|quarter [1-4]|q[1-4]|[1-4]q|(?:19|20)\d\d)\b"
)


class Event(msgspec.Struct, frozen=True, array_like=True, gc=False):
    time: int  # epoch seconds
    name: str
    impact: Impact = "high"
    currency: str = ""
    symbol: str = ""  # the only one to which it applies, if any

    @property
    def kind(self) -> str:
        """Events of one kind are expected to move a symbol alike."""
        return f"{self.currency.casefold()} {_without_period(self.name)}"


@lru_cache(maxsize=4096)
def _without_period(name: str) -> str:
    words = re.findall(r"\w+", _PERIOD.sub(" ", name.casefold()))
    return " ".join(word for word in words if word not in ("and", "to", "for")) or name.casefold()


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
        # The same in every process, and 0 without events.
        digest = hashlib.blake2b(msgspec.msgpack.encode(self._events), digest_size=7).digest()
        self.fingerprint = int.from_bytes(digest) if unique else 0

    def __len__(self) -> int:
        return len(self._events)

    def __iter__(self) -> Iterator[Event]:
        return iter(self._events)

    def __getitem__(self, index: int) -> Event:
        return self._events[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Events) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return self.fingerprint

    def __repr__(self) -> str:
        span = f", {iso_time(self[0].time)} to {iso_time(self[-1].time)}" if self else ""
        return f"<{len(self):,} events{span}>"

    def between(self, start: int, end: int) -> Sequence[Event]:
        """From the epoch second `start`, and before `end`."""
        return _between(self._events, start, end)

    def of(self, symbol: str, start: int, end: int) -> Sequence[Event]:
        """As `between`, but only those that name this symbol, or for "" none."""
        return _between(self._by_symbol.get(symbol, ()), start, end)

    @cached_property
    def _by_symbol(self) -> dict[str, list[Event]]:
        found: dict[str, list[Event]] = {}
        for event in self._events:
            found.setdefault(event.symbol, []).append(event)
        return found

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame, indexed by `time` in UTC."""
        import pandas as pd

        columns = {n: [getattr(e, n) for e in self] for n in Event.__struct_fields__[1:]}
        return pd.DataFrame(columns, time_index([event.time for event in self], "s"))


def _between(events: Sequence[Event], start: int, end: int) -> Sequence[Event]:
    first, last = (bisect_left(events, time, key=attrgetter("time")) for time in (start, end))
    return events[first:last]


def _order(event: Event) -> tuple[int, int, str, str, str]:
    return event.time, IMPACTS.index(event.impact), event.name, event.currency, event.symbol


NO_EVENTS = Events()
