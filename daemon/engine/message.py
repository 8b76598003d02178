"""One message out of the engine, ready to publish."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import msgspec

from volstream.filters.core.base import Result, iso_time

SCHEMA_VERSION = 1
_encode = msgspec.json.Encoder().encode


class Message(NamedTuple):
    """`type`, `symbol`, `time` and `kind` identify a message; a repeat has the same payload."""

    type: str
    symbol: str
    time: int  # the block's end, in epoch seconds
    payload: bytes  # one JSON object
    kind: str = ""  # alerts only

    def fields(self) -> dict[str, Any]:
        """The payload, decoded."""
        return msgspec.json.decode(self.payload, type=dict[str, Any])


class Envelope:
    """Wraps one symbol's results in one session, with the fields that every message carries."""

    def __init__(self, symbol: str, session: str) -> None:
        self._symbol = symbol
        self._fields = _encode({"symbol": symbol, "session": session})[1:-1]

    def wrap(self, message_type: str, time: int, result: Result, kind: str = "") -> Message:
        parts = _opening(message_type), self._fields, _time_field(time), _encode(result)[1:]
        return Message(message_type, self._symbol, time, b"".join(parts), kind)


@cache
def _opening(message_type: str) -> bytes:
    return b'{"schema":%d,"type":"%b",' % (SCHEMA_VERSION, message_type.encode())


@lru_cache(maxsize=4096)
def _time_field(time: int) -> bytes:
    return b',"time":"%b",' % iso_time(time).encode()
