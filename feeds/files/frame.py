"""A run of rows as the file has them, and what is found wrong with them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from volstream.feeds.files.options import BadRow
from volstream.feeds.files.text import quoted, readable
from volstream.filters.base import Ints
from volstream.filters.errors import VolstreamError

Mask: TypeAlias = NDArray[np.bool_]
# An Arrow array: binary cells, or values that the file or the CSV parser has already typed.
Column: TypeAlias = Any


@dataclass(slots=True)
class Frame:
    path: str
    lines: Ints
    columns: dict[str, Column]
    """By role."""
    problems: list[BadRow] = field(default_factory=list)
    good: Mask = field(init=False)

    def __post_init__(self) -> None:
        self.good = np.ones(len(self.lines), bool)

    def __len__(self) -> int:
        return len(self.lines)

    def cell(self, role: str, row: int) -> str:
        column = self.columns[role]
        value = column[row].value if pa.types.is_timestamp(column.type) else column[row].as_py()
        if isinstance(value, bytes):
            return readable(value).strip()
        return "" if value is None else str(value)

    def describe(self, role: str, row: int, fault: str) -> str:
        cell = self.cell(role, row)
        return f"{role} {quoted(cell)} {fault}" if cell else f"{role} is missing"

    def report(self, rows: Mask, reason: str, role: str, fault: str) -> None:
        """Notes a fault in one cell of each of these rows, unless the row is already left out."""
        for row in np.flatnonzero(rows & self.good).tolist():
            text = self.describe(role, row, fault)
            self.problems.append(BadRow(self.path, int(self.lines[row]), reason, text))

    def reject(self, rows: Mask, reason: str, role: str, fault: str) -> None:
        """Reports these rows and leaves them out. Empty rows go without a word."""
        if not rows.any():
            return
        for row in np.flatnonzero(rows & self.good).tolist():
            if not any(self.cell(other, row) for other in self.columns):
                self.good[row] = False
        self.report(rows, reason, role, fault)
        self.good &= ~rows

    def filter_out(self, rows: Mask, reason: str, role: str) -> None:
        """Leaves out rows that are not wanted, with one report for them all."""
        found = np.flatnonzero(rows & self.good)
        if len(found):
            text = self.describe(role, int(found[0]), "is filtered out")
            line = int(self.lines[found[0]])
            self.problems.append(BadRow(self.path, line, reason, text, len(found)))
            self.good &= ~rows

    def refusal(self, row: int, role: str, fault: str) -> VolstreamError:
        """The error for a cell that stops the whole file."""
        text = self.describe(role, row, fault)
        return VolstreamError(f"{self.path}, line {self.lines[row]}: {text}")


# Arrow's own conversions to and from Python import pandas, which takes longer than reading a
# million ticks. These go through the buffers instead.


def binary_column(cells: Sequence[bytes]) -> Column:
    offsets = np.cumsum([0, *map(len, cells)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(cells))]
    return pa.Array.from_buffers(pa.binary(), len(cells), buffers)


def to_numpy(column: Column, dtype: type[np.generic], missing: float) -> NDArray[Any]:
    """A column whose values are stored as `dtype`. The result may be read-only."""
    start, end = column.offset, column.offset + len(column)
    validity, data = column.buffers()[:2]
    values = np.frombuffer(data or b"", dtype, end)[start:]
    if not column.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little")
    return np.where(valid[start:], values, dtype(missing))


def distinct(column: Column) -> tuple[list[bytes], NDArray[np.int32]]:
    """The different cells of a column, and which of them each row has."""
    if not pa.types.is_dictionary(column.type):
        column = as_binary(column).dictionary_encode()
    cells = column.dictionary.to_pylist()
    codes = to_numpy(column.indices, np.int32, len(cells))
    return [*cells, b""] if column.null_count else cells, codes


def each_distinct(
    column: Column, parse: Callable[[str], Any], dtype: type[np.generic]
) -> NDArray[Any]:
    """Parses every different cell once. Prices, dates and codes repeat a great deal."""
    cells, codes = distinct(column)
    return np.array([parse(readable(cell).strip()) for cell in cells], dtype)[codes]


def as_binary(column: Column) -> Column:
    return column if is_text(column) else column.cast(pa.string()).cast(pa.binary())


def is_text(column: Column) -> bool:
    return bool(column.type == pa.binary())
