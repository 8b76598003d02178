"""The engine's input, as it is stored."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
import numpy as np
import zstandard

from volstream.daemon.store.commands import Command
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.events import Event, Events
from volstream.filters.inputs.ticks import TICK, Ticks

NO_TICKS = Ticks.concat([])
MOST_CALENDAR_BYTES = 700_000  # in Base64, that fits NATS's default max_payload
_CALENDAR_LEVEL = 9
_compress = zstandard.ZstdCompressor(level=-1).compress
_decompress = zstandard.ZstdDecompressor().decompress


class Entry(NamedTuple):
    """Applying a series of entries in order always gives the same state and messages."""

    position: int
    received: int  # by the wall clock, in epoch nanoseconds
    ticks: Ticks
    forget: tuple[str, ...] = ()  # symbols whose state is dropped, after the ticks
    events: Events | None = None  # the calendar that holds from then on
    # In a cluster: the fields of members' reports and incidents, for the baskets. They come last.
    relayed: Sequence[Sequence[Any]] = ()
    command: Command | None = None  # an operator's, after all else


def ticks_to_plain(ticks: Ticks) -> list[Any]:
    """Compressed, as that takes less time than writing the bytes that it saves."""
    return [ticks.symbols, _compress(np.ascontiguousarray(ticks.rows).view(np.uint8).data)]


def ticks_from_plain(plain: list[Any]) -> Ticks:
    return Ticks(tuple(plain[0]), np.frombuffer(_decompress(plain[1]), TICK))


def input_to_plain(
    ticks: Ticks, events: Events | None = None, command: Command | None = None
) -> list[Any]:
    """A calendar and a command go after the ticks, where an earlier release passes over them."""
    calendar = None if events is None else events_to_plain(events)
    return ticks_to_plain(ticks) + ([calendar, command] if command else [calendar] * bool(calendar))


def input_from_plain(plain: list[Any]) -> tuple[Ticks, Events | None, Command | None]:
    calendar, command, *_ = *plain[2:], None, None
    events = None if calendar is None else events_from_plain(calendar)
    return ticks_from_plain(plain), events, command and msgspec.convert(command, Command)


@lru_cache(maxsize=2)
def events_to_plain(events: Events) -> bytes:
    plain = zstandard.compress(msgspec.msgpack.encode(list(events)), _CALENDAR_LEVEL)
    if len(plain) > MOST_CALENDAR_BYTES:
        raise VolstreamError(
            f"the events take {len(plain) // 1000:,} kB once compressed, and the limit is "
            f"{MOST_CALENDAR_BYTES // 1000} kB; leave out those of the past, or shorten their names"
        )
    return plain


@lru_cache(maxsize=2)  # so that a worker's partitions share one
def events_from_plain(plain: bytes) -> Events:
    """State from a release without events has no bytes."""
    return Events(msgspec.msgpack.decode(_decompress(plain), type=list[Event]) if plain else ())
