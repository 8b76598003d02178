"""One message out of the engine, ready to publish."""

from typing import Any, NamedTuple

import msgspec

SCHEMA_VERSION = 1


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
