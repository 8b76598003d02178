"""What every kind of table offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa

from volstream.feeds.files.columns import Heading
from volstream.feeds.files.frame import Column, Frame, as_binary, binary_column
from volstream.feeds.files.options import BadRow
from volstream.feeds.files.sources import PREVIEW, Source

# Arrow types by role, for the cells that parse as such. A table is free to give text instead.
Types: TypeAlias = Mapping[str, Any]
AS_TEXT: Types = {}
# For a column with few different cells.
LABELS = pa.dictionary(pa.int32(), pa.binary())


class Table(ABC):
    source: Source
    heading: Heading
    likely_decimal: Literal["point"] | None = "point"
    """The decimal mark to assume when no number shows it."""

    @abstractmethod
    def read(self, chunk_size: int, types: Types = AS_TEXT) -> Iterator[Frame]:
        """All rows, once but for a `PREVIEW`."""

    def first_frame(self) -> Frame | None:
        return next(filter(len, self.read(PREVIEW)), None)

    def read_whole(self) -> Frame:
        frames = list(self.read(1 << 20)) or [self._from_cells([], lambda place: [], [])]
        roles, problems = self.heading.positions, [row for f in frames for row in f.problems]
        columns = {role: pa.concat_arrays([f.columns[role] for f in frames]) for role in roles}
        lines = np.concatenate([frame.lines for frame in frames])
        return Frame(self.source.name, self.heading, lines, columns, problems)

    def _from_arrow(
        self, first_line: int, rows: Any, names: Sequence[str | int], types: Types = AS_TEXT
    ) -> Frame:
        """From a table or batch of Arrow's, which has the heading's columns under these keys."""
        places = self.heading.positions.items()
        columns = {role: _plain(rows[names[n]], types.get(role)) for role, n in places}
        lines = np.arange(first_line, first_line + len(rows))
        return Frame(self.source.name, self.heading, lines, columns)

    def _from_cells(
        self, lines: list[int], cells: Callable[[int], list[bytes]], problems: list[BadRow]
    ) -> Frame:
        """`cells` gives the column at a place in the heading."""
        columns = {role: binary_column(cells(n)) for role, n in self.heading.positions.items()}
        return Frame(self.source.name, self.heading, np.array(lines, np.int64), columns, problems)


def _plain(column: Column, wanted: Any = None) -> Column:
    """One of the types that the rest of the reader knows."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if column.type in (pa.float64(), pa.int64(), LABELS) or pa.types.is_timestamp(column.type):
        return column
    if pa.types.is_dictionary(column.type):
        labels = column.dictionary
        if wanted is LABELS and len(labels) == 1 and not (column.null_count or labels.null_count):
            codes = [None, pa.py_buffer(np.zeros(len(column), np.int32))]
            indices = pa.Array.from_buffers(pa.int32(), len(column), codes)
            return pa.DictionaryArray.from_arrays(indices, as_binary(_plain(labels)), safe=False)
        return _plain(column.dictionary_decode())  # it may list labels that no row has
    if pa.types.is_nested(column.type):  # such as a list of sale conditions
        return binary_column([str(cell or "").encode() for cell in column.to_pylist()])
    if pa.types.is_integer(column.type):
        return column.cast(pa.int64(), safe=False)
    # Through text, a float32 or a decimal becomes the number that was written: 0.1 stays 0.1.
    return as_binary(column)
