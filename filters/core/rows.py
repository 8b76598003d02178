"""Rows of structured arrays, whose fields have the same names in kernels and in Python."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import starmap
from typing import Any, Self, get_type_hints

import msgspec
import numpy as np

from volstream.filters.core.base import Records

_CODES = {int: "q", float: "d", bool: "?"}


class Layout:
    """Named fields, each with its code in `struct`. It packs and unpacks faster than numpy."""

    def __init__(self, codes: Mapping[str, str]) -> None:
        self._dtype = np.dtype((np.record, np.dtype(list(codes.items()), align=True)), align=True)
        self.packing = struct.Struct("".join(codes.values()) + "0q")

    def zeros(self, count: int) -> Records:
        return self.array_of(bytearray(count * self.packing.size))

    def array_of(self, packed: bytearray) -> Records:
        return np.frombuffer(packed, self._dtype)

    def tuples(self, rows: Records) -> Iterator[tuple[Any, ...]]:
        return self.packing.iter_unpack(rows.tobytes())


class Row(msgspec.Struct, gc=False):
    """Its fields are ints, floats and bools.

    In a kernel, an item of such an array has the same attributes, and may be assigned to. A kernel
    takes an array of one row several times faster than a named tuple.
    """

    @classmethod
    def zeros(cls, count: int) -> Records:
        return _layout(cls).zeros(count)

    @classmethod
    def stacked(cls, rows: Iterable[Self], spare: int = 0) -> Records:
        """An array of these rows, and of so many more that are zeros."""
        layout = _layout(cls)
        packed = [layout.packing.pack(*msgspec.structs.astuple(row)) for row in rows]
        return layout.array_of(bytearray().join([*packed, bytes(spare * layout.packing.size)]))

    def array(self) -> Records:
        """Of this row alone. It owns its memory, which takes less room if it is kept."""
        return self.stacked([self]).copy()

    @classmethod
    def read(cls, rows: Records) -> Iterator[Self]:
        return starmap(cls, _layout(cls).tuples(rows))

    @classmethod
    def at(cls, rows: Records, index: int = 0) -> Self:
        return cls(*_layout(cls).packing.unpack(rows[index : index + 1 or None].tobytes()))


@cache
def _layout(kind: type[Row]) -> Layout:
    hints = get_type_hints(kind)
    return Layout({name: _CODES[hints[name]] for name in kind.__struct_fields__})
