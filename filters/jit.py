"""The one way kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with numba, cached on disk where a folder is writable.

    Division by zero gives inf or NaN, as in numpy. Fast-math stays off: it would let results
    differ between machines. numba notices changes to a kernel's own file only, so clear
    `__pycache__` after editing a kernel that another file's kernel calls.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
