"""One message out of the engine, ready to publish."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import msgspec

from volstream.filters.core.base import Result, iso_time

SCHEMA_VERSION = 1
# The type of a member's report to its baskets, which is never published. It follows the block's
# other messages. Without a payload, it says when, by the wall clock, the member was dropped.
REPORT = "report"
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


def envelope(symbol: str, session: str, time: int) -> bytes:
    """The fields that all the messages of a block carry."""
    return _encode(symbol) + _when(session, time)


def wrap(
    name: str, symbol: str, time: int, fields: bytes, result: Result, kind: str = ""
) -> Message:
    """`fields` are from `envelope`."""
    payload = b"".join((_opening(name), fields, _encode(result)[1:]))
    return tuple.__new__(Message, (name, symbol, time, payload, kind))  # twice as quick as a call


@cache
def _opening(message_type: str) -> bytes:
    return b'{"schema":%d,"type":"%b","symbol":' % (SCHEMA_VERSION, message_type.encode())


@lru_cache(maxsize=4096)
def _when(session: str, time: int) -> bytes:
    return b',"session":%b,"time":"%b",' % (_encode(session), iso_time(time).encode())
