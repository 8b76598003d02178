"""Orders messages without numbers by their stamps, for a while after a reconnection.

A publisher that comes back may send its newest messages ahead of its backlog, as paho does with
what is published before the broker has answered. They would make the whole backlog late.
"""

import heapq
import math
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

from volstream.daemon.store.entries import ticks_from_plain, ticks_to_plain
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

WINDOW = 130 * NANOSECONDS  # paho waits up to 120 s between its attempts to connect
HOLD = 2 * NANOSECONDS  # a backlog that is being sent has no such pause
MAX_HELD_MESSAGES = 200  # ten times what paho has in flight by default
MAX_HELD_TICKS = 1_000_000  # 40 MB
_FRESH = NANOSECONDS  # a stamp this young on arrival has no backlog behind it
_RECENT = 3600 * NANOSECONDS  # a stamp further from the wall clock is not a live feed's
_PREFIX = "early/"


class _Held(NamedTuple):
    stamp: int
    number: int  # in order of arrival
    topic: str
    is_fresh: bool
    ticks: Ticks


class StampOrder:
    """A message is held until nothing older has come for `HOLD`, or it is the oldest of too many.

    Like the sequencer, it reads no clock, and the caller stores its records with the ticks.
    """

    def __init__(self, records: Mapping[str, Any]) -> None:
        self._held: list[_Held] = []
        for key in records:
            if key.startswith(_PREFIX):
                number, (stamp, topic, plain) = int(key.removeprefix(_PREFIX)), records[key]
                held = _Held(stamp, number, topic, False, ticks_from_plain(plain))
                heapq.heappush(self._held, held)
        self._stored = {held.number for held in self._held}
        self._held_ticks = sum(len(held.ticks) for held in self._held)
        self._number = max(self._stored, default=0)
        self._newest = max((held.stamp for held in self._held), default=0)
        self._arrivals: deque[tuple[int, int]] = deque()  # time and stamp, both rising
        self._caught_up: set[str] = set()  # topics
        self._opened = -WINDOW

    def __len__(self) -> int:
        return len(self._held)

    def open(self, now: int) -> None:
        self._opened = now
        self._caught_up.clear()
        self._arrivals = deque([(now, 0)])

    def holds_live_ticks(self, now: int) -> bool:
        return any(held.stamp > now - _RECENT for held in self._held)

    def add(self, topic: str, ticks: Ticks, now: int) -> list[Ticks]:
        """The ticks that may go on now."""
        if topic in self._caught_up or not len(ticks):
            return [ticks]
        if now > self._opened + WINDOW and not self._held:
            return [ticks]
        stamp = int(ticks.rows["time"].max())
        if not 0 < stamp < now + _RECENT:  # no stamp, or a wrong one: it keeps its place
            stamp = self._newest
        self._newest, self._number = max(self._newest, stamp), self._number + 1
        while self._arrivals and self._arrivals[-1][1] >= stamp:
            self._arrivals.pop()
        self._arrivals.append((now, stamp))
        is_fresh = stamp >= max(self._opened, now - _FRESH)
        heapq.heappush(self._held, _Held(stamp, self._number, topic, is_fresh, ticks))
        self._held_ticks += len(ticks)
        released = []
        while len(self._held) > MAX_HELD_MESSAGES or self._held_ticks > MAX_HELD_TICKS:
            released += self._release_oldest()
        return released

    def overdue(self, now: int) -> list[Ticks]:
        if now > self._opened + WINDOW:
            return self.release_all()
        while self._arrivals and self._arrivals[0][0] < now - HOLD:
            self._arrivals.popleft()
        oldest_arriving = self._arrivals[0][1] if self._arrivals else math.inf
        released = []
        while self._held and self._held[0].stamp < oldest_arriving:
            released += self._release_oldest()
        return released

    def release_all(self) -> list[Ticks]:
        released, self._held, self._held_ticks = sorted(self._held), [], 0
        return [held.ticks for held in released]

    def take_changes(self) -> dict[str, Any]:
        """The records that changed since the last call; None for one that is gone."""
        held = {message.number: message for message in self._held}
        changes: dict[str, Any] = {f"{_PREFIX}{n}": None for n in self._stored - held.keys()}
        for number in held.keys() - self._stored:
            stamp, _, topic, _, ticks = held[number]
            changes[f"{_PREFIX}{number}"] = [stamp, topic, ticks_to_plain(ticks)]
        self._stored = set(held)
        return changes

    def _release_oldest(self) -> list[Ticks]:
        released = [oldest := heapq.heappop(self._held)]
        if oldest.is_fresh:
            self._caught_up.add(oldest.topic)
            released += sorted(held for held in self._held if held.topic == oldest.topic)
            self._held = sorted(held for held in self._held if held.topic != oldest.topic)
        self._held_ticks -= sum(len(held.ticks) for held in released)
        return [held.ticks for held in released]
