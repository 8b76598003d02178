"""The events that bear on one session and the next, as the kernels take them."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import DAY_SECONDS, Ints, Records
from volstream.filters.core.rows import Row
from volstream.filters.events.priors import is_large, prior_of
from volstream.filters.inputs.events import IMPACTS, NO_EVENTS, Event, Events
from volstream.filters.inputs.sessions import Calendar, Session

_NEVER = 2**62
MOST_NAMES = 50  # in one field of a message
_UPCOMING, _UPCOMING_SECONDS = 10, 120 * DAY_SECONDS  # which holds a company's next earnings
# An alert names the events of so many seconds before it: about the half-life of their effect, or
# for those that move markets most the time in which it fades.
_EXPLAINS_SECONDS = {"high": 3600, "medium": 900, "low": 900}


class Entry(Row):
    """An event on a market's calendar."""

    time: int  # its own, or the reopening if the market is then closed
    until: int  # the next close or break, which ends its effect
    key: int  # of its kind
    prior: int  # its row of `PRIORS`
    in_gap: bool
    is_high: bool


class Placed(NamedTuple):
    event: Event
    entry: Entry
    session: str  # its date

    @property
    def doubt(self) -> str:
        return f"this symbol has not yet seen the event {self.event.name!r}"


class Agenda:
    """`entries` has a part for each symbol with events of its own, and one for all the others."""

    def __init__(self, events: Events, calendar: Calendar | None, today: Session) -> None:
        self.fingerprint, self._events, self._calendar = events.fingerprint, events, calendar
        self.open, self.close, self.last_close = today.open, today.close, today.close
        found: Sequence[Event] = ()
        if calendar and events:
            self.last_close = calendar.session_at(today.close).close
            start = _close_before(calendar, today) - max(_EXPLAINS_SECONDS.values())
            found = events.between(start, self.last_close)
        self._own: dict[str, list[Event]] = defaultdict(list)
        for event in found:
            self._own[event.symbol].append(event)
        common = self._own.pop("", [])
        self.size = len(common) + max(map(len, self._own.values()), default=0)  # of any part
        self._placed = self._common = [*map(self._place, common)]
        self._parts: dict[str, tuple[int, int]] = {}
        self._names: dict[tuple[int, int], tuple[str, ...]] = {}
        self._beyond: dict[str, list[Placed]] = {}  # by symbol, after the next session
        self._common_through: dict[int, list[Placed]] = {}  # likewise, by their end
        self._sessions_ahead: list[Session] = []
        self.entries = entries_of(self._placed)
        self._common_part = np.array([[0, len(common)]])

    def parts(self, symbols: Sequence[str]) -> Ints:
        """For each, its first entry and the one after its last. It may add to `entries`."""
        parts = self._common_part.repeat(len(symbols), 0)
        if not self._own.keys().isdisjoint(symbols):
            for index, symbol in enumerate(symbols):
                if symbol in self._own:
                    parts[index] = self._parts.get(symbol) or self._add_part(symbol)
        return parts

    def _add_part(self, symbol: str) -> tuple[int, int]:
        own = sorted([*map(self._place, self._own[symbol]), *self._common], key=_in_order)
        self._parts[symbol] = len(self._placed), len(self._placed) + len(own)
        self._placed = self._placed + own
        self.entries = np.concatenate([self.entries, entries_of(own)], dtype=self.entries.dtype)
        return self._parts[symbol]

    def names(self, first: int, end: int) -> tuple[str, ...]:
        """Of these entries."""
        if (names := self._names.get((first, end))) is None:
            names = self._names[first, end] = names_of(self._placed[first:end])
        return names

    def doubt(self, index: int) -> str:
        return self._placed[index].doubt

    def between(self, symbol: str, start: int, end: int) -> list[Placed]:
        first, last = self.parts([symbol])[0].tolist()
        return [own for own in self._placed[first:last] if start <= own.entry.time < end]

    def explaining(self, symbol: str, end: int, seconds: int) -> tuple[str, ...]:
        """The names of the events in a block of this session or shortly before, by their impact."""
        earlier, start = self.between(symbol, 0, end), end - seconds
        near = [p for p in earlier if start < p.entry.time + _EXPLAINS_SECONDS[p.event.impact]]
        return names_of(sorted(near, key=lambda own: IMPACTS.index(own.event.impact)))

    def upcoming(self, symbol: str, after: int) -> list[Placed]:
        """The next few that have not yet had their block."""
        near = self.between(symbol, after, self.last_close)
        later = sorted([*self._later(symbol), *self._later("")], key=_in_order)
        return (near + later)[:_UPCOMING]

    def _later(self, symbol: str) -> list[Placed]:
        if symbol not in self._beyond:
            events = self._events.of(symbol, self.last_close, self.close + _UPCOMING_SECONDS)
            if not events:
                return []
            self._beyond[symbol] = [*map(self._place, events[:_UPCOMING])]
        return self._beyond[symbol]

    def sessions_ahead(self, count: int) -> list[Session]:
        """So many after this one."""
        assert self._calendar
        while len(ahead := self._sessions_ahead) < count:
            ahead.append(self._calendar.session_at(ahead[-1].close if ahead else self.close))
        return ahead[:count]

    def through(self, symbol: str, end: int) -> list[Placed]:
        """Those of this session, with the gap before it, and all after them until `end`."""
        if end not in self._common_through:
            self._common_through[end] = self._placed_beyond("", end)
        later = sorted(self._placed_beyond(symbol, end) + self._common_through[end], key=_in_order)
        return self.between(symbol, self.open, self.last_close) + later

    def _placed_beyond(self, symbol: str, end: int) -> list[Placed]:
        return [*map(self._place, self._events.of(symbol, self.last_close, end))]

    def large_ones_past(self, symbol: str) -> list[tuple[str, Entry]]:
        """Each with the date of its session, which is before this one."""
        return [(own.session, own.entry) for own in self.large_ones_before(symbol)]

    def large_ones_before(self, symbol: str) -> list[Placed]:
        return self._common_past + self._past(symbol)

    @cached_property
    def _common_past(self) -> list[Placed]:
        return self._past("")

    def _past(self, symbol: str) -> list[Placed]:
        placed = map(self._place, filter(is_large, self._events.of(symbol, 0, self.open)))
        return [own for own in placed if own.entry.time < self.open]

    def _place(self, event: Event) -> Placed:
        assert self._calendar
        session = self._calendar.session_at(event.time)
        following = self._calendar.session_at(session.close)
        spans = [*session.spans, *following.spans]
        time = next(max(start, event.time) for start, end in spans if event.time < end)
        pauses = (end for (_, end), (start, _) in pairwise(spans) if time < end < start)
        in_gap = time > event.time
        entry = Entry(
            time,
            next(pauses, _NEVER),
            _key(event.kind, in_gap),
            prior_of(event, in_gap),
            in_gap,
            event.impact == "high",
        )
        return Placed(event, entry, session.date)


@lru_cache(maxsize=64)
def agenda_of(events: Events, calendar: Calendar, today: Session) -> Agenda:
    return Agenda(events, calendar, today)


def _close_before(calendar: Calendar, today: Session) -> int:
    second = today.open - 1
    while (session := calendar.session_at(second)).close > today.open:
        second -= DAY_SECONDS // 4
    while (following := calendar.session_at(session.close)).close <= today.open:
        session = following
    return session.close


@lru_cache(maxsize=4096)
def _key(kind: str, in_gap: bool) -> int:
    """Above 0, and the same in every process. A kind is learned apart in a gap and in a session."""
    digest = hashlib.blake2b(kind.encode(errors="replace"), digest_size=7).digest()
    return 2 * int.from_bytes(digest) + 1 + in_gap


def _in_order(own: Placed) -> tuple[int, int]:
    return own.entry.time, own.event.time


def entries_of(placed: Sequence[Placed]) -> Records:
    return Entry.stacked([own.entry for own in placed]).array


def names_of(placed: Sequence[Placed]) -> tuple[str, ...]:
    """Each once. If they are too many, those of high impact come first."""
    if len(placed) > MOST_NAMES:
        placed = sorted(placed, key=lambda own: not own.entry.is_high)
    return tuple(dict.fromkeys(own.event.name for own in placed))[:MOST_NAMES]


NO_AGENDA = Agenda(NO_EVENTS, None, Session("", ((0, 0),), 0))
