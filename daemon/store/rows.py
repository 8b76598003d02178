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
    delay: int = 0  # how long after a stamp its feed may still send an earlier one


class StoredMessage(msgspec.Struct):
    type: str
    time: int
    payload: bytes
    kind: str = ""


class SymbolRow(msgspec.Struct):
    symbol: str
    engine: dict[str, Any]
    position: int = 0  # of the last entry that it has had
    last_seen: LastSeen = msgspec.field(default_factory=LastSeen)
    latest: list[StoredMessage] = []
    fits: list[dict[str, Any]] = []  # due, and not yet run

    def packed(self) -> bytes:
        return pack(self)

    @classmethod
    def unpacked(cls, packed: bytes) -> Self:
        return msgspec.convert(upgraded_row(unpack(packed)), cls)
