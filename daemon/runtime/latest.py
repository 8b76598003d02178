"""A symbol's latest message of each type and kind, for checkpoints, metrics and a new broker."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from volstream.daemon.engine.message import Message
from volstream.daemon.models import BLOCK_TYPES, EVENT_TYPES
from volstream.daemon.store.spool import Place, Spool

Key = tuple[str, str]  # type and kind

# The others come once a session at most, and are nine tenths of a warm symbol's bytes.
_IN_MEMORY = BLOCK_TYPES | EVENT_TYPES


class _Spooled(NamedTuple):
    time: int
    offset: int
    length: int

    @property
    def place(self) -> Place:
        return Place(self.offset, self.length)


class LatestMessages(Mapping[Key, Message]):
    """Without a spool, or while the disk is full, all stay in memory."""

    __slots__ = ("_kept", "_spool", "_symbol")

    def __init__(self, symbol: str, spool: Spool | None) -> None:
        self._symbol, self._spool = symbol, spool
        self._kept: dict[Key, Message | _Spooled] = {}

    def put(self, message: Message) -> None:
        key = _shared_key(message.type, message.kind)
        kept: Message | _Spooled = message
        if self._spool and message.type not in _IN_MEMORY:
            self._release(key)
            with suppress(OSError):
                kept = _Spooled(message.time, *self._spool.write(message.payload))
        self._kept[key] = kept

    def clear(self) -> None:
        for key in self._kept:
            self._release(key)
        self._kept.clear()

    def __getitem__(self, key: Key) -> Message:
        if isinstance(kept := self._kept[key], Message):
            return kept
        assert self._spool
        return Message(key[0], self._symbol, kept.time, self._spool.read(kept.place), key[1])

    def __contains__(self, key: object) -> bool:
        return key in self._kept

    def __iter__(self) -> Iterator[Key]:
        return iter(self._kept)

    def __len__(self) -> int:
        return len(self._kept)

    def _release(self, key: Key) -> None:
        if self._spool and isinstance(kept := self._kept.get(key), _Spooled):
            self._spool.free(kept.place)


@cache
def _shared_key(message_type: str, kind: str) -> Key:
    return message_type, kind
