"""All that metrics may see of a running pipeline."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, Protocol

from volstream.daemon.engine.message import Message


class FeedHealth(NamedTuple):
    """How one symbol's ticks arrive. Times are epoch nanoseconds; counts are since the recovery."""

    delay_seconds: float  # what the timer has learned of the feed's delay and batching
    last_stamp: int | None  # the newest that was believed
    last_arrival: int
    live: bool
    taken: int
    drops: Mapping[str, int]  # by reason, without zeros
    stalled_since: int | None = None  # ticks go on, at one price
    silent_since: int | None = None  # ticks have stopped


class PipelineView(Protocol):
    @property
    def symbols(self) -> Collection[str]: ...

    @property
    def latest(self) -> Mapping[str, Mapping[tuple[str, str], Message]]:
        """By symbol, then by type and kind."""

    def symbols_in_session(self, now: int) -> int: ...

    def active_symbols(self, now: int) -> set[str]:
        """Its baskets, and the symbols that have not stopped trading."""

    def feed_health(self, symbols: Iterable[str] | None = None) -> Mapping[str, FeedHealth]:
        """Of all symbols, or of those among `symbols` that are known."""

    def tick_counts(self) -> Counter[str]:
        """Ticks `taken`, and dropped by reason, since its recovery."""
