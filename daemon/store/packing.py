"""Snapshots as bytes: MessagePack, with arrays as an extension type. Reading runs no code."""

import zlib
from typing import Any

import msgspec
import numpy as np

from volstream.filters.errors import VolstreamError

FORMAT_VERSION = 2
_ARRAY = 1


class DamagedError(VolstreamError):
    """Stored bytes are not what was written."""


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


def _encode_numpy(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        header = msgspec.msgpack.encode((value.dtype.str, value.shape))
        return msgspec.msgpack.Ext(_ARRAY, bytes([len(header)]) + header + value.tobytes())
    raise TypeError(f"a snapshot cannot hold {type(value).__name__}")


def _decode_array(code: int, data: memoryview) -> Any:
    whole = bytes(data)  # in msgspec 0.19 a slice of this view reads past its end
    start = 1 + whole[0]
    kind, shape = msgspec.msgpack.decode(whole[1:start])
    return np.frombuffer(whole, kind, offset=start).reshape(shape).copy()


_encoder = msgspec.msgpack.Encoder(enc_hook=_encode_numpy)
_decoder = msgspec.msgpack.Decoder(ext_hook=_decode_array)
