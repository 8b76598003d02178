"""A series: the messages of one type and symbol (and, for alerts, one kind)."""

from dataclasses import dataclass
from sys import intern
from typing import Any, Self

# The pace rises at once and falls slowly, so that a burst does not make the next pause look long.
PACE_DECAY = 0.8


@dataclass(slots=True)
class Series:
    """One row of the `series` table."""

    id: int
    type: str
    symbol: str
    kind: str
    oldest: int
    newest: int
    received: float
    pace: float | None

    @classmethod
    def stored(cls, number: int, message_type: str, symbol: str, kind: str, *times: Any) -> Self:
        """From its row, sharing the names that SQLite makes anew for each."""
        return cls(number, intern(message_type), intern(symbol), intern(kind), *times)

    def include(self, time: int, now: float) -> None:
        """Note a message of this event time, added at the wall-clock time `now`."""
        if time < self.oldest:
            self.oldest = time
        elif time > self.newest:
            self.newest = time
            if now != self.received:
                self.pace = max(now - self.received, PACE_DECAY * (self.pace or 0.0))
                self.received = now
