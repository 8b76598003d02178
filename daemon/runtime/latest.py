"""A symbol's latest message of each type and kind, for checkpoints, metrics and a new broker."""

from collections.abc import Iterator, Mapping
from functools import cache

from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import BLOCK_TYPES, EVENT_TYPES
from volstream.daemon.store.packing import to_swap
from volstream.daemon.store.rows import StoredMessage
from volstream.daemon.store.swap import SwapFile

Key = tuple[str, str]  # type and kind

# The others come once a session at most, and are nine tenths of a warm symbol's bytes.
_IN_MEMORY = BLOCK_TYPES | EVENT_TYPES | {"incident"}


class LatestMessages(Mapping[Key, Message]):
    __slots__ = ("_kept", "_swap", "_symbol")

    def __init__(self, symbol: str, swap: SwapFile | None) -> None:
        self._symbol, self._swap = symbol, swap
        self._kept: dict[Key, StoredMessage] = {}

    def put(self, message: Message | StoredMessage) -> None:
        message_type, kind = key = _shared_key(message.type, message.kind)
        is_rare = message_type not in _IN_MEMORY
        payload = to_swap(self._swap, message.payload) if is_rare else message.payload
        self._kept[key] = StoredMessage(message_type, message.time, payload, kind)

    def drop(self, message_type: str) -> None:
        self._kept.pop((message_type, ""), None)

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
