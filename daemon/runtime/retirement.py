"""Symbols whose state is dropped: which give way to new ones, and their last messages."""

from collections.abc import Iterator, Mapping

import msgspec
import numpy as np

from volstream.daemon.engine.message import Message
from volstream.daemon.runtime.activity import FeedActivity
from volstream.daemon.store.entries import Entry
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.core.base import iso_time

_ENDS = {"incident": "closed", "alert": "resolved"}


def crowded_out(entry: Entry, blocks: BlockBuilder, activity: FeedActivity) -> list[str]:
    """The longest silent, if this entry's new symbols would otherwise find no room."""
    symbols, room = entry.ticks.symbols, blocks.room
    if room >= len(symbols):
        return []
    heard = {symbols[code] for code in np.unique(entry.ticks.rows["code"][entry.ticks.priced])}
    if (new := sum(symbol not in blocks.symbols for symbol in heard)) <= max(room, 0):
        return []
    return activity.longest_silent(int(new - room), entry.received, heard)


def endings(latest: Mapping[tuple[str, str], Message]) -> Iterator[Message]:
    """So that no pager is left waiting: for its open incident, and its firing alerts."""
    for key in [key for key in latest if key[0] in _ENDS]:
        fields = (message := latest[key]).fields()
        if fields["state"] != _ENDS[message.type]:
            time = max(own.time for own in latest.values()) + 1
            text = f"{message.symbol} is no longer watched, as its state was dropped."
            fields |= {"time": iso_time(time), "state": _ENDS[message.type], "message": text}
            yield message._replace(time=time, payload=msgspec.json.encode(fields))
