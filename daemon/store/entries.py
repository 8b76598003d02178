"""The engine's input, as it is stored."""

from typing import Any, NamedTuple

import numpy as np
import zstandard

from volstream.filters.inputs.ticks import TICK, Ticks

NO_TICKS = Ticks.concat([])
_compress = zstandard.ZstdCompressor(level=-1).compress
_decompress = zstandard.ZstdDecompressor().decompress


class Entry(NamedTuple):
    """Applying a series of entries in order always gives the same state and messages."""

    position: int
    received: int  # by the wall clock, in epoch nanoseconds
    ticks: Ticks
    forget: tuple[str, ...] = ()  # symbols whose state is dropped, after the ticks


def ticks_to_plain(ticks: Ticks) -> list[Any]:
    """Compressed, as that takes less time than writing the bytes that it saves."""
    return [ticks.symbols, _compress(np.ascontiguousarray(ticks.rows).view(np.uint8).data)]


def ticks_from_plain(plain: list[Any]) -> Ticks:
    return Ticks(tuple(plain[0]), np.frombuffer(_decompress(plain[1]), TICK))
