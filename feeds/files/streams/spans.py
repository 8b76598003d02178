"""The stretch of time that each file covers."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from volstream.feeds.files.options import Inferred
from volstream.feeds.files.streams.stream import Stream
from volstream.filters.errors import VolstreamError
from volstream.filters.ticks import NANOSECONDS, Kind, Ticks


def extend_span(stream: Stream, ticks: Ticks) -> None:
    if len(priced := np.flatnonzero(ticks.priced)):
        first, last = ticks.rows[priced[[0, -1]]]
        start, end = int(first["time"]), int(last["time"])
        if first["kind"] == Kind.BAR:  # which is stamped with its last instant
            start, end = start + 1 - int(first["id"]) * NANOSECONDS, end + 1
        stream.span = (stream.span[0] if stream.span else start, end)


def readings(streams: Sequence[Stream]) -> Iterator[Inferred]:
    """One for each group of files that were read alike."""
    groups: dict[Inferred, list[Stream]] = {}
    for stream in streams:
        groups.setdefault(stream.inferred._replace(path=""), []).append(stream)
    for reading, group in groups.items():
        more = f" and {len(group) - 1:,} more" if len(group) > 1 else ""
        span = "no rows"
        if stamps := [stamp for stream in group for stamp in stream.span]:
            first, last = np.array([min(stamps), max(stamps)], "M8[ns]").astype("M8[s]")
            span = f"{first}Z to {last}Z" + " (in the future)" * (max(stamps) > time.time_ns())
        yield reading._replace(path=group[0].source.name + more, span=span)


def refuse_overlap(stream: Stream, others: Sequence[Stream]) -> None:
    """Files that run side by side are different series, and one name would merge them."""
    for other in others if stream.only_symbol and stream.span else ():
        if other is not stream and other.span and other.only_symbol == stream.only_symbol:
            (start, end), (other_start, other_end) = sorted(stream.span), sorted(other.span)
            shared = min(end, other_end) - max(start, other_start)
            if 2 * shared > min(end - start, other_end - other_start):
                raise VolstreamError(
                    f"{other.source.name} and {stream.source.name} cover the same hours, and "
                    f"would merge as {stream.only_symbol}; read each with a --symbol of its own"
                )
