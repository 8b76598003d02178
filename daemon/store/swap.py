"""Bytes that are seldom read, kept in a file that ends with the process."""

import os
import tempfile
import weakref
import zlib
from collections import defaultdict
from pathlib import Path

from volstream.filters.core.errors import VolstreamError


class SwapError(VolstreamError):
    """It ends the daemon, whose next start has the same from its checkpoint and its log."""


class SwapFile:
    """A slot has room for the next power of two, so that a freed one fits others of its size."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._descriptor: int | None = None
        self._end = 0
        self._free: dict[int, list[int]] = defaultdict(list)  # offsets, by room

    def write(self, content: bytes) -> "SwapSlot":
        """A failure, such as a full disk, raises OSError and takes no slot."""
        if free := self._free[room := _room(len(content))]:
            offset = free.pop()
        else:
            offset, self._end = self._end, self._end + room
        try:
            if os.pwrite(self._file(), content, offset) < len(content):
                raise OSError(f"cannot write to {self._folder}")
        except OSError:
            free.append(offset)
            raise
        return SwapSlot(self, offset, content)

    def _file(self) -> int:
        if self._descriptor is None:
            with tempfile.TemporaryFile(dir=self._folder) as nameless:
                self._descriptor = os.dup(nameless.fileno())
            weakref.finalize(self, os.close, self._descriptor)
        return self._descriptor


class SwapSlot:
    """It is free again once nothing refers to it."""

    __slots__ = ("_checksum", "_length", "_offset", "_swap")

    def __init__(self, swap: SwapFile, offset: int, content: bytes) -> None:
        self._swap, self._offset = swap, offset
        self._length, self._checksum = len(content), zlib.crc32(content)

    def read(self) -> bytes:
        try:
            content = os.pread(self._swap._file(), self._length, self._offset)
            if zlib.crc32(content) != self._checksum:
                raise OSError("a checksum does not match")
        except OSError as error:
            raise SwapError(
                f"cannot read back a temporary file in {self._swap._folder} ({error}); check the "
                "disk and start again. Nothing is lost"
            ) from None
        return content

    def __del__(self) -> None:
        self._swap._free[_room(self._length)].append(self._offset)


def _room(length: int) -> int:
    return 1 << (length - 1).bit_length()
