"""A symbol's row in a checkpoint. It is stored by field name; a missing field takes its default."""

from typing import Any, Self

import msgspec

from volstream.daemon.store.migration import upgraded_row
from volstream.daemon.store.packing import pack, unpack


class LastSeen(msgspec.Struct, gc=False):
    """Times are epoch nanoseconds."""

    at: int = 0
    newest: int = 0  # the latest stamp that was not in the future
    live: bool = False
    backlog: int = 0  # how old `newest` was when it came
    lag: int = 0  # the same, less any time for which the daemon was not listening
    period_start: int = 0
    delay: int = 0  # the greatest age of a tick on arrival, in this period
    earlier_delay: int = 0  # and in the one before
    pause: int = 0  # the longest time from one arrival's stamps to the next's
    earlier_pause: int = 0
    arrivals: int = 0  # from which pauses were learned,
    observed: int = 0  # and the time that they span
    stalled: bool = False

    @property
    def learned_delay(self) -> int:
        return max(self.delay, self.earlier_delay, self.lag)

    @property
    def longest_pause(self) -> int:
        return max(self.pause, self.earlier_pause)


class StoredMessage(msgspec.Struct, gc=False):
    type: str
    time: int
    payload: Any  # bytes, or those `Compressed`
    kind: str = ""


class SymbolRow(msgspec.Struct):
    symbol: str
    engine: dict[str, Any]
    position: int = 0  # of the last entry that it has had
    last_seen: LastSeen = msgspec.field(default_factory=LastSeen)
    latest: list[StoredMessage] = []
    fits: list[dict[str, Any]] = []  # due; without `series` if that is the symbol's own

    def packed(self) -> bytes:
        return pack(self)

    @classmethod
    def unpacked(cls, packed: bytes) -> Self:
        return msgspec.convert(upgraded_row(unpack(packed)), cls)
