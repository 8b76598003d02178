"""Snapshots as bytes: MessagePack, with two extensions of our own. Reading runs no code."""

import zlib
from contextlib import suppress
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
import zstandard

from volstream.daemon.store.swap import SwapFile, SwapSlot
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.state import Swapped

FORMAT_VERSION = 2
_ARRAY, _SWAPPED = 1, 2
_NUMBERS = "biuf"  # as numpy names their kinds


class DamagedError(VolstreamError):
    """Stored bytes are not what was written."""


class Compressed(Swapped):
    """A value that is packed and compressed once. Whatever holds it is packed with those bytes."""

    __slots__ = ("_kept",)

    def __init__(self, content: bytes) -> None:
        self._kept: bytes | SwapSlot = content

    @property
    def content(self) -> bytes:
        return self._kept if isinstance(self._kept, bytes) else self._kept.read()

    def opened(self) -> Any:
        return _decoder.decode(_decompress(self.content))


def to_swap(swap: SwapFile | None, value: Any) -> Compressed:
    """Without a swap file it stays in memory. So it does on a full disk, until the next try."""
    is_swapped = isinstance(value, Compressed)
    kept: Compressed = value if is_swapped else Compressed(_compress(_encoder.encode(value)))
    if swap and isinstance(kept._kept, bytes):
        with suppress(OSError):
            kept._kept = swap.write(kept._kept)
    return kept


def pack(value: Any) -> bytes:
    """The value, behind its checksum."""
    body = _encoder.encode(value)
    return zlib.crc32(body).to_bytes(4, "little") + body


def unpack(packed: bytes) -> Any:
    body = memoryview(packed)[4:] if isinstance(packed, bytes) else b""
    if not body or zlib.crc32(body) != int.from_bytes(packed[:4], "little"):
        raise DamagedError("a checksum does not match")
    return _decoder.decode(body)


def check_version(version: int, place: object) -> None:
    if version > FORMAT_VERSION:
        raise VolstreamError(
            f"{place} has state format {version}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade volstream. Nothing was changed"
        )


def _encode_extension(value: Any) -> Any:
    if isinstance(value, Compressed):
        return msgspec.msgpack.Ext(_SWAPPED, value.content)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in _NUMBERS:
        header = msgspec.msgpack.encode((value.dtype.str, value.shape))
        return msgspec.msgpack.Ext(_ARRAY, bytes([len(header)]) + header + value.tobytes())
    raise TypeError(f"a snapshot cannot hold {type(value).__name__}")


def _decode_extension(code: int, data: memoryview) -> Any:
    whole = bytes(data)  # in msgspec 0.19 a slice of this view reads past its end
    if code == _SWAPPED:
        return Compressed(whole)
    start = 1 + whole[0]
    kind, shape = _array_header(whole[1:start])
    return np.ndarray(shape, kind, whole, start).copy()


@lru_cache(maxsize=256)
def _array_header(header: bytes) -> tuple[np.dtype[Any], list[int]]:
    name, shape = msgspec.msgpack.decode(header)
    if (kind := np.dtype(name)).kind not in _NUMBERS:
        raise DamagedError(f"an array holds {name}, and not numbers")
    return kind, shape


_compress = zstandard.ZstdCompressor(level=1).compress
_decompress = zstandard.ZstdDecompressor().decompress
_encoder = msgspec.msgpack.Encoder(enc_hook=_encode_extension)
_decoder = msgspec.msgpack.Decoder(ext_hook=_decode_extension)
