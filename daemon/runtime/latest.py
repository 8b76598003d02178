"""A symbol's latest message of each type and kind, for checkpoints, metrics and a new broker."""

from collections.abc import Iterator, Mapping
from functools import cache

from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import BLOCK_TYPES, EVENT_TYPES
from volstream.daemon.store.packing import shelve
from volstream.daemon.store.rows import StoredMessage
from volstream.daemon.store.spool import Spool

Key = tuple[str, str]  # type and kind

# The others come once a session at most, and are nine tenths of a warm symbol's bytes.
_IN_MEMORY = BLOCK_TYPES | EVENT_TYPES


class LatestMessages(Mapping[Key, Message]):
    __slots__ = ("_kept", "_spool", "_symbol")

    def __init__(self, symbol: str, spool: Spool | None) -> None:
        self._symbol, self._spool = symbol, spool
        self._kept: dict[Key, StoredMessage] = {}

    def put(self, message: Message | StoredMessage) -> None:
        message_type, kind = key = _shared_key(message.type, message.kind)
        is_seldom = message_type not in _IN_MEMORY
        payload = shelve(self._spool, message.payload) if is_seldom else message.payload
        self._kept[key] = StoredMessage(message_type, message.time, payload, kind)

    def stored(self) -> list[StoredMessage]:
        return list(self._kept.values())

    def __getitem__(self, key: Key) -> Message:
        kept = self._kept[key]
        payload = kept.payload if isinstance(kept.payload, bytes) else kept.payload.opened()
        return Message(kept.type, self._symbol, kept.time, payload, kept.kind)

    def __contains__(self, key: object) -> bool:
        return key in self._kept

    def __iter__(self) -> Iterator[Key]:
        return iter(self._kept)

    def __len__(self) -> int:
        return len(self._kept)


@cache
def _shared_key(message_type: str, kind: str) -> Key:
    return message_type, kind
