"""Rows of structured arrays, whose fields have the same names in kernels and in Python."""

import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import starmap
from typing import Any, Generic, Self, TypeVar, get_type_hints

import msgspec
import numpy as np

from volstream.filters.core.base import Records

_CODES = {int: "q", float: "d", bool: "?"}
Item = TypeVar("Item")


class _Record(np.void):  # type: ignore[misc]
    """Fields as attributes, for NUMBA_DISABLE_JIT. `np.record` hides `base` and `mean`."""

    def __getattribute__(self, name: str) -> Any:
        is_field = name in super().__getattribute__("dtype").fields
        return self[name] if is_field else super().__getattribute__(name)

    __setattr__ = np.void.__setitem__


def record(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    """The type of a record with these fields, which may hold arrays and other records.

    numpy does not align such a record within another, so none may follow a flag.
    """
    return np.dtype((_Record, np.dtype(list(fields), align=True)), align=True)


class Layout(Generic[Item]):
    """Named fields, each with its code in `struct`, which unpacks faster than numpy does."""

    def __init__(self, codes: Mapping[str, str], make: Callable[..., Item]) -> None:
        self.dtype, self.make = record(*codes.items()), make
        self.packing = struct.Struct("".join(codes.values()) + "0q")
        self.size, self._codes = self.packing.size, codes

    def __reduce__(self) -> tuple[Any, ...]:
        return Layout, (self._codes, self.make)

    def blank(self, count: int) -> "Rows[Item]":
        return Rows(self, bytearray(count * self.size))


class Rows(Generic[Item]):
    """A kernel fills `array`, and Python reads it by index."""

    __slots__ = ("_layout", "_packed", "array")

    def __init__(self, layout: Layout[Item], packed: bytearray) -> None:
        self.array: Records = np.frombuffer(packed, layout.dtype)
        self._layout, self._packed = layout, packed

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Item]:
        return self.read(0, len(self.array))

    def __getitem__(self, index: int) -> Item:
        layout = self._layout
        return layout.make(*layout.packing.unpack_from(self._packed, index * layout.size))

    def read(self, first: int, count: int) -> Iterator[Item]:
        layout = self._layout
        packed = self._packed[first * layout.size : (first + count) * layout.size]
        return starmap(layout.make, layout.packing.iter_unpack(packed))

    def repeated(self, times: int) -> "Rows[Item]":
        return Rows(self._layout, self._packed * times)

    def take(self, indices: Sequence[int]) -> "Rows[Item]":
        """A copy of these rows, whose indices rise."""
        size, packed = self._layout.size, self._packed
        if indices and indices[-1] - indices[0] == len(indices) - 1:
            return Rows(self._layout, packed[indices[0] * size : (indices[-1] + 1) * size])
        parts = [packed[index * size : (index + 1) * size] for index in indices]
        return Rows(self._layout, bytearray().join(parts))


class Row(msgspec.Struct, gc=False):
    """Its fields are ints, floats and bools.

    In a kernel, an item of such an array has the same attributes, and may be assigned to. A kernel
    takes an array of one row several times faster than a named tuple.
    """

    @classmethod
    def dtype(cls) -> np.dtype[Any]:
        return _layout(cls).dtype

    @classmethod
    def blank(cls, count: int) -> Rows[Self]:
        """So many rows of zeros."""
        layout = _layout(cls)
        return Rows(layout, bytearray(count * layout.size))

    @classmethod
    def stacked(cls, rows: Sequence[Self]) -> Rows[Self]:
        layout = _layout(cls)
        packed = [layout.packing.pack(*msgspec.structs.astuple(row)) for row in rows]
        return Rows(layout, bytearray().join(packed))

    def array(self) -> Records:
        """Of this row alone."""
        return self.stacked([self]).array


@cache
def _layout(kind: type[Row]) -> Layout[Any]:
    hints = get_type_hints(kind)
    return Layout({name: _CODES[hints[name]] for name in kind.__struct_fields__}, kind)
