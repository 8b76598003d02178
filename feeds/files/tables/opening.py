"""Opening a table of any kind, and leaving out the rows that are not its data."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

import numpy as np

from volstream.feeds.files.columns import ColumnFinder, Heading, Vocabulary, simplified
from volstream.feeds.files.frame import Frame, Mask, each_distinct
from volstream.feeds.files.layouts import Layout
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.sources import (
    ByteSource,
    DamagedFileError,
    PreviewLimitError,
    is_parquet,
)
from volstream.feeds.files.tables.delimited import DelimitedTable
from volstream.feeds.files.tables.documents import is_json
from volstream.feeds.files.tables.records import RecordTable
from volstream.feeds.files.tables.table import Table
from volstream.feeds.files.text import Text
from volstream.filters.errors import VolstreamError

Item = TypeVar("Item")


def open_table(source: ByteSource, vocabulary: Vocabulary, options: FileOptions) -> Table:
    finder = ColumnFinder(source.name, vocabulary, options)
    if is_parquet(source):
        from volstream.feeds.files.tables.parquet import ParquetTable  # slow to import

        return ParquetTable(source, finder)
    text = Text(source, options.encoding)
    return RecordTable(text, finder) if is_json(text) else DelimitedTable(text, finder)


def look_ahead(preview: Callable[[], Iterator[Item]]) -> Iterator[Item]:
    """A preview as far as it goes. Damage is left for the reading itself to report."""
    with suppress(DamagedFileError, PreviewLimitError):
        yield from preview()


def apply_filters(frame: Frame, layout: Layout) -> None:
    for rule in layout.filters:
        if rule.column in frame.columns:
            wanted = each_distinct(frame.columns[rule.column], rule.keep, np.bool_)
            frame.filter_out(~wanted, rule.reason, rule.column)


def drop_repeated_headers(frame: Frame, rows: Mask, heading: Heading) -> None:
    """Among these rows, the headers of files that were joined. They must match the first."""
    header = {role: simplified(heading.names[place]) for role, place in heading.positions.items()}
    known = set(map(simplified, heading.names)) - {simplified("")}
    for row in np.flatnonzero(rows).tolist():
        cells = {role: simplified(frame.cell(role, row)) for role in header}
        if cells == header:
            frame.good[row] = False
        elif len(known.intersection(cells.values())) > 1:
            raise VolstreamError(
                f"{frame.path}, line {frame.lines[row]}: a second header with other columns; "
                "give each table as a file of its own"
            )
