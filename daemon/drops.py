"""By symbol: the ticks refused before the engine could count them, and when any was last lost."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from volstream.feeds.drops import ROUTINE

MAX_SYMBOLS = 20_000  # a sender must not fill memory with names


@dataclass(slots=True)
class Drops:
    refused: Counter[str] = field(default_factory=Counter)  # by reason
    last_abnormal: int | None = None  # in epoch nanoseconds, by the wall clock


class DropsBySymbol(dict[str, Drops]):
    """When it is full, the symbol that has gone longest without a drop makes room."""

    def add(self, reason: str, counts: Mapping[str, int], now: int | None = None) -> None:
        """A count of 0 notes only the time, of a drop that the engine has counted."""
        for symbol, count in counts.items():
            own = self[symbol] = self.pop(symbol) if symbol in self else Drops()
            own.refused[reason] += count
            if reason not in ROUTINE:
                own.last_abnormal = now
            if len(self) > MAX_SYMBOLS:
                del self[next(iter(self))]
