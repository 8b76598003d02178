"""A run of rows as the file has them, and what is found wrong with them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from volstream.feeds.files.columns import Heading, simplified
from volstream.feeds.files.options import BadRow
from volstream.feeds.files.text import quoted, readable
from volstream.filters.core.base import Ints
from volstream.filters.core.errors import VolstreamError

Mask: TypeAlias = NDArray[np.bool_]
# An Arrow array: binary cells, or values that the file or the CSV parser has already typed.
Column: TypeAlias = Any


@dataclass(slots=True)
class Frame:
    path: str
    heading: Heading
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

    def joined(self, separator: str, *roles: str) -> Column:
        """These roles' columns as one. Those of a role with several are `time`, `time 2`, ..."""
        parts = [x for r in roles for key, x in self.columns.items() if key.split(" ")[0] == r]
        if len(parts) == 1:
            return parts[0]
        import pyarrow.compute as pc

        cells = (pc.replace_substring_regex(as_binary(x), r"^\s*(\d)\s*$", r"0\1") for x in parts)
        trimmed = (pc.replace_substring_regex(cell, r"^\s+|\s+$", "") for cell in cells)
        return pc.binary_join_element_wise(*trimmed, binary_column([separator.encode()])[0])

    def where(self, role: str, test: Callable[[str], object]) -> Mask:
        return each_distinct(self.columns[role], test, np.bool_)

    def note(self, row: int, reason: str, text: str, rows: int = 1) -> None:
        self.problems.append(BadRow(self.path, int(self.lines[row]), reason, text, rows))

    def report(self, rows: Mask, reason: str, role: str, fault: str) -> None:
        """Notes a fault in one cell of each of these rows, unless the row is already left out."""
        for row in np.flatnonzero(rows & self.good).tolist():
            self.note(row, reason, self.describe(role, row, fault))

    def reject(self, rows: Mask, reason: str, role: str, fault: str) -> None:
        """Reports these rows and leaves them out. Empty rows go without a word."""
        if not rows.any():
            return
        for row in np.flatnonzero(rows & self.good).tolist():
            self.good[row] = any(self.cell(other, row) for other in self.columns)
        self.report(rows, reason, role, fault)
        self.good &= ~rows

    def filter_out(self, rows: Mask, reason: str, role: str) -> None:
        """Leaves out rows that are not wanted, with one report for them all."""
        if len(found := np.flatnonzero(rows & self.good)):
            first = int(found[0])
            self.note(first, reason, self.describe(role, first, "is filtered out"), len(found))
            self.good &= ~rows

    def apply_filters(self) -> None:
        for role, keep, reason in self.heading.layout.filters:
            if role in self.columns:
                self.filter_out(~self.where(role, keep), reason, role)

    def drop_repeated_headers(self, rows: Mask) -> None:
        """Among these rows, the headers of files that were joined. They must match the first."""
        header = {role: self.heading.simple_name(role) for role in self.heading.positions}
        known = set(map(simplified, self.heading.names)) - {simplified("")}
        for row in np.flatnonzero(rows).tolist():
            cells = {role: simplified(self.cell(role, row)) for role in header}
            if cells == header:
                self.good[row] = False
            elif len(known.intersection(cells.values())) > 1:
                raise VolstreamError(
                    f"{self.path}, line {self.lines[row]}: a second header with other columns; "
                    "give each table as a file of its own"
                )

    def refusal(self, row: int, role: str, fault: str) -> VolstreamError:
        """The error for a cell that stops the whole file."""
        text = self.describe(role, row, fault)
        return VolstreamError(f"{self.path}, line {self.lines[row]}: {text}")

    def refuse(self, rows: Mask, role: str, fault: str) -> None:
        """Stops the whole file, unless all of these rows are left out."""
        if (wanted := rows & self.good).any():
            raise self.refusal(int(wanted.argmax()), role, fault) from None


def latest(marked: Mask) -> Ints:
    """For each row, the place of the last marked one so far, or else 0."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), 0))


def runs(codes: NDArray[Any], rows: Ints) -> Iterator[tuple[int, Ints]]:
    """These rows, cut wherever their code changes."""
    parts = np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1)
    return ((codes[part[0]], part) for part in parts if len(part))


def grouped(codes: NDArray[Any], wanted: Mask) -> Iterator[tuple[int, Ints]]:
    """Each code, and the places of its wanted rows."""
    rows = np.flatnonzero(wanted)
    return runs(codes, rows[np.argsort(codes[rows], kind="stable")])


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


def distinct_texts(column: Column) -> tuple[list[str], NDArray[np.int32]]:
    cells, codes = distinct(column)
    return [readable(cell).strip() for cell in cells], codes


def each_distinct(column: Column, parse: Callable[[str], Any], dtype: DTypeLike) -> NDArray[Any]:
    """Parses every different cell once. Prices, dates and codes repeat a great deal."""
    texts, codes = distinct_texts(column)
    return np.array([parse(text) for text in texts], dtype)[codes]


def as_binary(column: Column) -> Column:
    if column.type not in (pa.binary(), pa.string()):
        column = column.cast(pa.string())
    return column.view(pa.binary())


def has_byte(column: Column, byte: bytes) -> bool:
    return column.type == pa.binary() and byte in bytes(column.buffers()[2] or b"")
