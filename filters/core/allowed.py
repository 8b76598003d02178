"""Checking a value against its annotation, and saying in words what that allows."""

import os
from collections.abc import Mapping
from functools import cache
from typing import Any, get_type_hints

import msgspec
import numpy as np

from volstream.filters.core.errors import VolstreamError

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_NO_BOUND = 1e300  # an annotation's way to refuse infinity


def checked(owner: type, field: str, value: object) -> Any:
    """The value as the field's annotation has it: a list becomes a tuple, a numpy scalar plain."""
    kind = _annotations(owner)[field]
    try:
        return msgspec.convert(plain(value), kind, strict=False)
    except msgspec.ValidationError:
        allowed = _in_words(msgspec.inspect.type_info(kind))
        # Free text may be a password.
        shown = type(value).__name__ if allowed.startswith("text") else repr(value)
        raise VolstreamError(f"{owner.__name__}.{field} must be {allowed}, not {shown}") from None


def plain(value: object) -> Any:
    """With Python's own types in place of numpy's, and text in place of paths."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value


@cache
def _annotations(owner: type) -> dict[str, Any]:
    return get_type_hints(owner, include_extras=True)


def _in_words(kind: Any) -> str:
    types = msgspec.inspect
    match kind:
        case types.Metadata():
            return _in_words(kind.type)
        case types.UnionType():
            return " or ".join(map(_in_words, kind.types))
        case types.LiteralType():
            return " or ".join(map(repr, kind.values))
        case types.IntType() | types.FloatType():
            noun = "a whole number" if isinstance(kind, types.IntType) else "a number"
            limits = ((words, getattr(kind, name)) for name, words in _BOUNDS.items())
            bounds = [f"{words} {at:.10g}" for words, at in limits if at not in (None, _NO_BOUND)]
            return f"{noun} {' and '.join(bounds)}".rstrip()
        case types.TupleType():
            return f"{len(kind.item_types)} values, each {_in_words(kind.item_types[0])}"
        case types.CollectionType():
            count = f"{kind.min_length or 0} to {kind.max_length} " if kind.max_length else ""
            return f"a list of {count}values, each {_in_words(kind.item_type)}"
        case types.DictType():
            return f"a dict of values, each {_in_words(kind.value_type)}"
        case types.StructType():
            return f"a {kind.cls.__name__}"
    words = {types.BoolType: "True or False", types.NoneType: "None", types.StrType: "text"}
    return words.get(type(kind), "a plain value")
