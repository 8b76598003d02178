"""What every file of ticks offers."""

from collections.abc import Collection, Iterator
from typing import NamedTuple, Protocol

from volstream.feeds.files.options import BadRow
from volstream.feeds.files.sources import ByteSource
from volstream.filters.ticks import Ticks


class Batch(NamedTuple):
    ticks: Ticks
    problems: list[BadRow]


class Stream(Protocol):
    source: ByteSource
    symbol_in_name: str | None
    """The symbol of a file that has it in its name only."""

    @property
    def symbols(self) -> Collection[str]:
        """Those met so far, chosen or not."""

    def preview(self) -> Iterator[Ticks]:
        """Small batches from the start, as often as needed."""

    def read(self, chunk_size: int) -> Iterator[Batch]:
        """Everything in the file's order, once."""
