"""Puts each publisher's numbered messages in order, drops repeats, and gaps what is lost."""

from collections import Counter
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, NamedTuple

import msgspec

from volstream.daemon.store.entries import ticks_from_plain, ticks_to_plain
from volstream.daemon.store.migration import upgraded_sequencer_record
from volstream.feeds.messages.decoded import Decoded
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

MAX_SOURCES = 100_000  # five for each of 20,000 symbols
MAX_HELD_TICKS = 1_000_000  # 40 MB
MAX_HELD_MESSAGES = 20_000  # each is a record in the journal too
MAX_HOLES = 100  # of one source, that a message may still fill
SOURCE_LIFETIME = 7 * 86_400 * NANOSECONDS  # the embedded broker's LONGEST_ABSENCE_SECONDS
RECEIPT_PATIENCE = 6  # times as long, for a publisher that will send it again

_SOURCE, _SYMBOLS, _HELD = "source/", "symbols/", "held/"


class _Publisher(msgspec.Struct):
    next: int = 0
    newest: int = 0  # the latest stamp taken
    last_seen: int = 0
    holes: list[tuple[int, int]] = []  # numbers given up as lost, from and before


class _Held(NamedTuple):
    deadline: int
    ticks: Ticks

    def stored(self) -> "_StoredHeld":
        return _StoredHeld(self.deadline, ticks_to_plain(self.ticks))


class _StoredHeld(msgspec.Struct):
    deadline: int
    ticks: list[Any]


class Sequencer:
    """Its state is a set of keyed records, which the caller stores together with the ticks.

    Times are epoch nanoseconds. It reads no clock, so the same calls give the same result.
    """

    def __init__(self, reorder_seconds: float, counts: Counter[str]) -> None:
        self._patience = round(reorder_seconds * NANOSECONDS)
        self._counts = counts
        self._sources: dict[str, _Publisher] = {}
        self._symbols: dict[str, set[str]] = {}
        self._held: dict[str, dict[int, _Held]] = {}
        self._held_ticks = self.held_messages = 0
        self._changes: dict[str, Any] = {}
        self._next_sweep = 0

    @property
    def is_waiting(self) -> bool:
        return bool(self._held)

    def numbered_symbols(self) -> set[str]:
        return set().union(*self._symbols.values())

    def last_in_order(self, name: str) -> int:
        return self._sources[name].next - 1 if name in self._sources else -1

    def add(self, name: str, seq: int, decoded: Decoded, now: int) -> list[Ticks]:
        """The ticks that this message releases, its own and any that waited for it."""
        source = self._sources.get(name) or self._add_source(name, now)
        source.last_seen = now
        self._changes[_SOURCE + name] = source
        ticks = decoded.ticks
        if seq == source.next:
            released = [self._take(name, source, seq, ticks)]
            return released + self._release(name, source) if name in self._held else released
        if seq < source.next:
            return self._take_old(name, source, seq, ticks)
        if seq in self._held.get(name, ()):
            self._counts["repeated"] += 1
            return []
        patience = self._patience * (RECEIPT_PATIENCE if decoded.receipt else 1)
        self._hold(name, seq, _Held(now + patience, ticks))
        released = []
        while self._held_ticks > MAX_HELD_TICKS or self.held_messages > MAX_HELD_MESSAGES:
            released += self._give_up(next(iter(self._held)))
        return released

    def overdue(self, now: int) -> list[Ticks]:
        """Stop waiting for messages that are this late, and release what came after them."""
        released = []
        for name in list(self._held):
            while (held := self._held.get(name)) and held[min(held)].deadline <= now:
                released += self._give_up(name)
        return released

    def restart_deadlines(self, now: int) -> None:
        """After a time in which no message could have arrived."""
        deadline = now + self._patience * RECEIPT_PATIENCE
        for held in self._held.values():
            held.update({seq: _Held(deadline, waiting.ticks) for seq, waiting in held.items()})

    def take_changes(self) -> dict[str, Any]:
        """The records that changed since the last call; None for one that is gone."""
        changes, self._changes = self._changes, {}
        return changes

    def snapshot(self) -> dict[str, Any]:
        """A copy of all records, for a caller that does not store each change."""
        records: dict[str, Any] = {_SOURCE + n: deepcopy(s) for n, s in self._sources.items()}
        records |= {_SYMBOLS + name: list(symbols) for name, symbols in self._symbols.items()}
        for name, held in self._held.items():
            records |= {f"{_HELD}{seq}/{name}": message.stored() for seq, message in held.items()}
        return records

    def restore(self, records: Mapping[str, Any]) -> None:
        for key, stored in records.items():
            value = upgraded_sequencer_record(key.partition("/")[0], stored)
            if key.startswith(_SOURCE):
                self._sources[key.removeprefix(_SOURCE)] = msgspec.convert(value, _Publisher)
            elif key.startswith(_SYMBOLS):
                self._symbols[key.removeprefix(_SYMBOLS)] = set(value)
            elif key.startswith(_HELD):
                seq, _, name = key.removeprefix(_HELD).partition("/")
                held = msgspec.convert(value, _StoredHeld)
                self._hold(name, int(seq), _Held(held.deadline, ticks_from_plain(held.ticks)))
        self._changes.clear()

    def _take(self, name: str, source: _Publisher, seq: int, ticks: Ticks) -> Ticks:
        source.next = max(source.next, seq + 1)
        source.newest = max(source.newest, _newest_stamp(ticks))
        symbols = self._symbols.setdefault(name, set())
        if not symbols.issuperset(ticks.symbols) and len(symbols) < MAX_SOURCES:
            symbols.update(ticks.symbols)
            self._changes[_SYMBOLS + name] = symbols
        return ticks

    def _take_old(self, name: str, source: _Publisher, seq: int, ticks: Ticks) -> list[Ticks]:
        for place, (first, end) in enumerate(source.holes):
            if first <= seq < end:
                rest = [(a, b) for a, b in ((first, seq), (seq + 1, end)) if a < b]
                source.holes[place : place + 1] = rest
                del source.holes[:-MAX_HOLES]
                return [self._take(name, source, seq, ticks)]
        if _newest_stamp(ticks) <= source.newest:
            self._counts["repeated"] += 1
            return []
        # No repeat has a newer stamp: the publisher has started again under the same name.
        released = []
        while name in self._held:
            released += self._give_up(name)
        source.next, source.holes = 0, []
        return [*released, self._gap(name), self._take(name, source, seq, ticks)]

    def _hold(self, name: str, seq: int, held: _Held) -> None:
        self._held.setdefault(name, {})[seq] = held
        self._held_ticks += len(held.ticks)
        self.held_messages += 1
        self._changes[f"{_HELD}{seq}/{name}"] = held.stored()

    def _release(self, name: str, source: _Publisher) -> list[Ticks]:
        held, released = self._held[name], []
        while waiting := held.pop(source.next, None):
            self._held_ticks -= len(waiting.ticks)
            self.held_messages -= 1
            self._changes[f"{_HELD}{source.next}/{name}"] = None
            released.append(self._take(name, source, source.next, waiting.ticks))
        if not held:
            del self._held[name]
        return released

    def _give_up(self, name: str) -> list[Ticks]:
        source, resumes = self._sources[name], min(self._held[name])
        # What a source sent before its first message here was never ours to lose.
        gaps = [self._gap(name)] if source.next else []
        self._counts["lost"] += resumes - source.next if source.next else 0
        source.holes = [*source.holes, (source.next, resumes)][-MAX_HOLES:]
        source.next = resumes
        self._changes[_SOURCE + name] = source
        return gaps + self._release(name, source)

    def _gap(self, name: str) -> Ticks:
        self._counts["gaps"] += 1
        return Ticks.signal(Kind.GAP, sorted(self._symbols.get(name, ())))

    def _add_source(self, name: str, now: int) -> _Publisher:
        if now >= self._next_sweep or len(self._sources) >= MAX_SOURCES:
            self._next_sweep = now + 3600 * NANOSECONDS
            self._forget_silent(now)
        source = self._sources[name] = _Publisher()
        return source

    def _forget_silent(self, now: int) -> None:
        by_age = sorted(self._sources, key=lambda name: self._sources[name].last_seen)
        surplus = len(by_age) - MAX_SOURCES * 9 // 10
        for rank, name in enumerate(by_age):
            is_silent = self._sources[name].last_seen < now - SOURCE_LIFETIME
            if (is_silent or rank < surplus) and name not in self._held:
                del self._sources[name]
                self._symbols.pop(name, None)
                self._changes[_SOURCE + name] = self._changes[_SYMBOLS + name] = None


def _newest_stamp(ticks: Ticks) -> int:
    rows = ticks.rows
    return int(rows.item(0)[2] if len(rows) == 1 else rows["time"].max(initial=0))
