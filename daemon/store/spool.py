"""Bytes that are seldom read, kept compressed in a file that ends with the process."""

import os
import tempfile
import weakref
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import zstandard

_compress = zstandard.ZstdCompressor(level=1).compress
_decompress = zstandard.ZstdDecompressor().decompress


class Place(NamedTuple):
    offset: int
    length: int


class Spool:
    """A place has room for the next power of two, so that a freed one fits others of its size."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._descriptor: int | None = None
        self._end = 0
        self._free: dict[int, list[int]] = defaultdict(list)  # offsets, by room

    def write(self, content: bytes) -> Place:
        """A failure, such as a full disk, raises OSError and changes nothing."""
        packed = _compress(content)
        free = self._free[room := _room(len(packed))]
        offset = free[-1] if free else self._end
        if os.pwrite(self._file(), packed, offset) < len(packed):
            raise OSError(f"cannot write to {self._folder}")
        if free:
            free.pop()
        else:
            self._end += room
        return Place(offset, len(packed))

    def read(self, place: Place) -> bytes:
        return _decompress(os.pread(self._file(), place.length, place.offset))

    def free(self, place: Place) -> None:
        self._free[_room(place.length)].append(place.offset)

    def _file(self) -> int:
        if self._descriptor is None:
            with tempfile.TemporaryFile(dir=self._folder) as nameless:
                self._descriptor = os.dup(nameless.fileno())
            weakref.finalize(self, os.close, self._descriptor)
        return self._descriptor


def _room(length: int) -> int:
    return 1 << (length - 1).bit_length()
