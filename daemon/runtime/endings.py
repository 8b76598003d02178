"""The last messages of a symbol whose state is dropped, so that no pager is left waiting."""

from collections.abc import Iterator, Mapping

import msgspec

from volstream.daemon.engine.message import Message
from volstream.filters.core.base import iso_time

_ENDS = {"incident": "closed", "alert": "resolved"}


def endings(latest: Mapping[tuple[str, str], Message]) -> Iterator[Message]:
    """For its open incident and its firing alerts, a second after the newest of its messages."""
    for key in [key for key in latest if key[0] in _ENDS]:
        fields = (message := latest[key]).fields()
        if fields["state"] != _ENDS[message.type]:
            time = max(own.time for own in latest.values()) + 1
            text = f"{message.symbol} is no longer watched, as its state was dropped."
            fields |= {"time": iso_time(time), "state": _ENDS[message.type], "message": text}
            yield message._replace(time=time, payload=msgspec.json.encode(fields))
