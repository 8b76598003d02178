"""The one way kernels are compiled."""

import hashlib
import io
import math
import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum, EnumType
from pathlib import Path
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from volstream.filters.core import base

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
                return _Unpickler(io.BytesIO(stored)).load()
        return None

    def save(self, key: object, data: object) -> None:
        with suppress(OSError):  # a full disk costs only the next start's time
            super().save(key, data)


class _Unpickler(pickle.Unpickler):
    """Does not import the parts of numba that a kernel was made of, which would load scipy.linalg.

    numba does so for their global names, which only its object mode reads.
    """

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if (module, name) != ("numba.core.environment", "_rebuild_env"):
            return found
        return lambda owner, *rest: found("numba" if owner.startswith("numba.") else owner, *rest)


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's cache, but stamped with all that a kernel was compiled from, and quicker to load."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedCacheFile
        self.file_stamp = self._cache_file._source_stamp

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Not before now does every name that the kernel uses exist. A save comes after a load.
        used = repr([self.file_stamp, *_ingredients(self._py_func, set())])
        self._cache_file._source_stamp = hashlib.sha256(used.encode()).digest()
        # numba would first import its whole compiler and scipy.linalg, for half a second. Machine
        # code needs only the runtime, unless it hashes text, which no kernel may.
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def _ingredients(function: Any, seen: set[object]) -> Iterator[object]:
    """What numba freezes into a kernel: the kernels that it calls, and the constants of each."""
    names = sorted(_names_in(function.__code__))
    scopes, values = [function.__globals__], [*(function.__defaults__ or ())]
    for scope in scopes:  # which grows by the modules that are named
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, ModuleType):
                values.append(value)
            elif _is_ours(value, function) and all(vars(value) is not own for own in scopes):
                scopes.append(vars(value))
    for value in values:
        if isinstance(cache := getattr(value, "_cache", None), _Cache):
            if value not in seen:
                seen.add(value)
                yield cache.file_stamp
                yield from _ingredients(value.py_func, seen)
        else:
            yield _as_constant(value)


def _is_ours(module: ModuleType, function: Any) -> bool:
    return bool(module.__name__.partition(".")[0] == function.__module__.partition(".")[0])


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)


def _as_constant(value: Any) -> object:
    """In a form whose `repr` is whole, and the same in every process. None for what is code."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, zlib.crc32(value.tobytes())
    if isinstance(value, tuple | EnumType):
        return [getattr(value, "_fields", ()), *map(_as_constant, value)]
    if isinstance(value, int | float | str | Enum | np.generic | np.dtype):
        return value
    return getattr(value, "_fields", None)  # of a NamedTuple


def _lenient(function: np.ufunc) -> Callable[[float], float]:
    return lambda value: float(function(float(value)))


# Compiled code gives inf or NaN where Python's `math` raises.
_LENIENT_MATH = SimpleNamespace(
    **vars(math) | {own.__name__: _lenient(own) for own in (np.exp, np.log, np.log1p, np.sqrt)}
)


def kernel(function: Function) -> Function:
    """Compile with numba, cached on disk where a folder is writable.

    Division by zero gives inf or NaN, as in numpy. Fast-math stays off: it would let results
    differ between machines.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if compiled is function:  # under NUMBA_DISABLE_JIT
        function.__globals__["math"] = _LENIENT_MATH
        return cast(Function, np.errstate(all="ignore")(function))
    with suppress(RuntimeError):  # no folder is writable
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


annualized = kernel(base.annualized)


@kernel
def copy(source: Any, target: Any) -> None:
    """`target[:] = source`, which takes numba seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]
