"""Rows of structured arrays, whose fields have the same names in kernels and in Python."""

import struct
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import starmap
from typing import Any, Self, get_type_hints

import msgspec
import numpy as np

from volstream.filters.base import Records

_CODES = {int: "q", float: "d", bool: "?"}


class Row(msgspec.Struct, gc=False):
    """Its fields are ints, floats and bools.

    In a kernel, an item of such an array has the same attributes, and may be assigned to. A kernel
    takes an array of one row several times faster than a named tuple.
    """

    @classmethod
    def zeros(cls, count: int) -> Records:
        dtype, packing = _layout(cls)
        return np.frombuffer(bytearray(count * packing.size), dtype)

    @classmethod
    def stacked(cls, rows: Iterable[Self], spare: int = 0) -> Records:
        """An array of these rows, and of so many more that are zeros."""
        dtype, packing = _layout(cls)
        packed = [packing.pack(*msgspec.structs.astuple(row)) for row in rows]
        return np.frombuffer(bytearray().join([*packed, bytes(spare * packing.size)]), dtype)

    def array(self) -> Records:
        """Of this row alone. It owns its memory, which takes less room if it is kept."""
        return self.stacked([self]).copy()

    @classmethod
    def read(cls, rows: Records) -> Iterator[Self]:
        return starmap(cls, _layout(cls)[1].iter_unpack(rows.tobytes()))

    @classmethod
    def at(cls, rows: Records, index: int = 0) -> Self:
        return cls(*_layout(cls)[1].unpack(rows[index : index + 1 or None].tobytes()))


@cache
def _layout(kind: type[Row]) -> tuple[np.dtype[Any], struct.Struct]:
    hints = get_type_hints(kind)
    codes = {name: _CODES[hints[name]] for name in kind.__struct_fields__}
    dtype = np.dtype((np.record, np.dtype(list(codes.items()), align=True)), align=True)
    return dtype, struct.Struct("".join(codes.values()) + "0q")
