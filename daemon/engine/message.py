"""One message out of the engine, ready to publish."""

from typing import Any, NamedTuple

import msgspec

from volstream.filters.base import Result, iso_time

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
    """Wraps the results of one symbol at one time, with the fields that every message carries."""

    def __init__(self, symbol: str, session: str, time: int) -> None:
        self._symbol, self._time = symbol, time
        self._fields = _encode({"symbol": symbol, "session": session, "time": iso_time(time)})[1:-1]

    def wrap(self, message_type: str, result: Result, kind: str = "") -> Message:
        payload = b'{"schema":%d,"type":"%b",%b,%b' % (
            SCHEMA_VERSION,
            message_type.encode(),
            self._fields,
            _encode(result)[1:],
        )
        return Message(message_type, self._symbol, self._time, payload, kind)
