"""What every file of ticks offers, and the stretch of time that it covers."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from volstream.feeds.clock import library_time
from volstream.feeds.files.options import BadRow, Inferred
from volstream.feeds.files.sources import PREVIEW, Source
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks


class Batch(NamedTuple):
    ticks: Ticks
    problems: list[BadRow]


class Stream(ABC):
    source: Source
    inferred: Inferred
    symbols: Collection[str]
    """Those met so far, chosen or not."""
    symbol_in_name: str | None = None
    """The symbol of a file that has it in its name only."""
    only_symbol: str | None = None
    """What every row is called, in a file with neither symbols nor trade ids."""
    given: frozenset[str] = frozenset()
    """The symbols of the batches so far."""
    span: tuple[int, ...] = ()
    """From the first row to the last one read so far, in ns."""

    @abstractmethod
    def read(self, chunk_size: int) -> Iterator[Batch]:
        """Everything in the file's order, once but for a `PREVIEW`."""

    def preview(self) -> Iterator[Ticks]:
        return (batch.ticks for batch in self.read(PREVIEW) if len(batch.ticks))

    def all_symbols(self) -> set[str] | None:
        """Every symbol that `read` may give, or None if that cannot be told beforehand."""
        return None

    def extend_span(self, ticks: Ticks) -> None:
        if len(ticks) > 2 and (ends := ticks[:: len(ticks) - 1]).priced.all():
            ticks = ends  # which spares a pass over every row
        if (priced := ticks.priced).any():
            first, last = ticks.rows[priced.argmax()], ticks.rows[-1 - priced[::-1].argmax()]
            start, end = int(first["time"]), int(last["time"])
            if first["kind"] == Kind.BAR:  # which is stamped with its last instant
                start, end = start + 1 - int(first["id"]) * NANOSECONDS, end + 1
            self.span = (self.span[0] if self.span else start, end)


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
            is_ahead = max(stamps) > library_time() * NANOSECONDS
            span = f"{first}Z to {last}Z" + " (in the future)" * is_ahead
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


def with_used_symbols(ticks: Ticks) -> Ticks:
    """Without the symbols that no row has."""
    used = np.bincount(ticks.rows["code"], minlength=len(ticks.symbols)) > 0
    if used.all():
        return ticks
    ticks.rows["code"] = (np.cumsum(used) - 1)[ticks.rows["code"]]
    return Ticks(tuple(s for s, kept in zip(ticks.symbols, used, strict=True) if kept), ticks.rows)
