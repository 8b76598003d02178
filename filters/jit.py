"""The one way kernels are compiled."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

_CHECKSUM_MARK = b"crc32:"


class _CheckedCacheFile(IndexDataCacheFile):  # type: ignore[misc]
    """numba never syncs its cache, and trusts what it reads. Here a damaged file is a miss."""

    def _dump(self, value: object) -> bytes:
        body: bytes = super()._dump(value)
        return body + _CHECKSUM_MARK + _checksum(body)  # pickle ignores what follows its end

    def _load_index(self) -> Any:
        with suppress(Exception):  # damaged pickles raise errors of any type
            return super()._load_index()
        return {}

    def _load_data(self, name: str) -> Any:
        with suppress(Exception):
            # Damaged machine code unpickles well, and crashes the process later.
            stored = Path(self._data_path(name)).read_bytes()
            body, marked = stored[:-4].removesuffix(_CHECKSUM_MARK), stored[:-4]
            if body == marked or _checksum(body) == stored[-4:]:
                return super()._load_data(name)
        return None

    def save(self, key: object, data: object) -> None:
        with suppress(OSError):  # a full disk costs only the next start's time
            super().save(key, data)


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")


def kernel(function: Function) -> Function:
    """Compile with numba, cached on disk where a folder is writable.

    Division by zero gives inf or NaN, as in numpy. Fast-math stays off: it would let results
    differ between machines. numba notices changes to a kernel's own file only, so clear
    `__pycache__` after editing a kernel that another file's kernel calls.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
    with suppress(AttributeError):  # there is no cache under NUMBA_DISABLE_JIT
        compiled._cache._cache_file.__class__ = _CheckedCacheFile
    return cast(Function, compiled)


@kernel
def copy(source: Any, target: Any) -> None:
    """`target[:] = source`, which takes numba seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]
