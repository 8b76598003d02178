"""What every file of ticks offers."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from volstream.feeds.files.options import BadRow, Inferred
from volstream.feeds.files.sources import ByteSource
from volstream.filters.ticks import Ticks


class Batch(NamedTuple):
    ticks: Ticks
    problems: list[BadRow]


class Stream(ABC):
    source: ByteSource
    inferred: Inferred
    symbols: Collection[str]
    """Those met so far, chosen or not."""
    symbol_in_name: str | None = None
    """The symbol of a file that has it in its name only."""
    only_symbol: str | None = None
    """What every row is called, in a file with neither symbols nor trade ids."""
    span: tuple[int, ...] = ()
    """From the first row to the last one read so far, in ns."""

    @abstractmethod
    def preview(self) -> Iterator[Ticks]:
        """Small batches from the start, as often as needed."""

    @abstractmethod
    def read(self, chunk_size: int) -> Iterator[Batch]:
        """Everything in the file's order, once."""


def with_used_symbols(ticks: Ticks) -> Ticks:
    """Without the symbols that no row has."""
    used = np.bincount(ticks.rows["code"], minlength=len(ticks.symbols)) > 0
    if used.all():
        return ticks
    ticks.rows["code"] = (np.cumsum(used) - 1)[ticks.rows["code"]]
    return Ticks(tuple(s for s, kept in zip(ticks.symbols, used, strict=True) if kept), ticks.rows)
