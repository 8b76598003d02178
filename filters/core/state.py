"""The one way state is stored: by field name, so that its shape can change between releases."""

from collections.abc import Callable
from typing import (
    Annotated,
    Any,
    ClassVar,
    Generic,
    TypeAlias,
    TypeVar,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

import msgspec
import numpy as np

from volstream.filters.core.base import Snapshot

FORMAT = 2

_Value = TypeVar("_Value")
Stored: TypeAlias = Annotated[_Value, "stored"]


class Fields(dict[str, Any]):
    """Parts of a state by the names that they are stored under: views of a table, above all."""


class Swapped:
    """A dumped value in a form of the caller's choice, such as compressed on disk."""

    __slots__ = ()

    def opened(self) -> Any:
        raise NotImplementedError


class Swappable(Generic[_Value]):
    """A value that is needed about once a session, and may be swapped out meanwhile.

    `blank` makes the value that it starts with, and that a stored one is loaded into.
    """

    __slots__ = ("_blank", "_swapped", "_value")

    def __init__(self, blank: Callable[[], _Value], value: _Value | None = None) -> None:
        self._blank, self._value = blank, value
        self._swapped: Swapped | None = None

    def read(self) -> _Value:
        """The value, which the caller must not change. If it was swapped out, it stays so."""
        if self._swapped:
            return cast(_Value, load(self._swapped.opened(), self._blank()))
        if self._value is None:
            self._value = self._blank()
        return self._value

    def edit(self) -> _Value:
        self._value, self._swapped = self.read(), None
        return self._value

    def swap_out(self, to_swap: Callable[[Any], Swapped]) -> None:
        """`to_swap` gets the dumped value, or what it made of it before."""
        if self._swapped or self._value is not None:
            self._swapped, self._value = to_swap(self._dump()), None

    def _dump(self) -> Any:
        return self._swapped or dump(self.read())

    def _loaded(self, stored: Any) -> "Swappable[_Value]":
        if not isinstance(stored, Swapped):
            return Swappable(self._blank, load(stored, self._blank()))
        unopened = Swappable(self._blank)
        unopened._swapped = stored
        return unopened


class Stateful:
    """Stores each attribute that its class annotates as `Stored`, without leading underscores.

    A field that a snapshot lacks keeps the value that the constructor gave it. So does a column of
    a structured array, or a field of a struct.
    """

    _stored: ClassVar[list[tuple[str, str, Any]]]  # each one's key, attribute and type
    _swappable: ClassVar[list[str]]  # the attributes among them that are `Swappable`

    def __init_subclass__(cls) -> None:
        cls._stored = [
            (name.lstrip("_"), name, get_args(hint)[0])
            for name, hint in get_type_hints(cls, include_extras=True).items()
            if "stored" in getattr(hint, "__metadata__", ())
        ]
        cls._swappable = [name for _, name, kind in cls._stored if get_origin(kind) is Swappable]

    def snapshot(self) -> Snapshot:
        """A copy of everything learned so far."""
        return {"format": FORMAT, **self._dump()}

    def restore(self, snapshot: Snapshot) -> None:
        """Carry on from a snapshot of any release, taken under the same settings."""
        self._load(snapshot if "format" in snapshot else self._from_format_1(snapshot))

    @staticmethod
    def _from_format_1(old: Snapshot) -> Snapshot:
        return old

    def _dump(self) -> Snapshot:
        return {key: dump(getattr(self, name)) for key, name, _ in self._stored}

    def _load(self, fields: Snapshot) -> None:
        for key, name, kind in self._stored:
            if key in fields:
                setattr(self, name, load(fields[key], getattr(self, name), kind))


def dump(value: Any) -> Any:
    if isinstance(value, (Stateful, Swappable)):
        return value._dump()
    if isinstance(value, np.ndarray) and not value.dtype.names:
        return value.copy() if value.ndim else value.item()
    if hasattr(value, "from_snapshot"):  # as a series of days, which is replaced whole
        return value.snapshot()
    if names := _columns(value):
        return {name: dump(_column(value, name)) for name in names}
    return msgspec.to_builtins(value)


def load(stored: Any, default: Any, kind: Any = Any) -> Any:
    """The stored value. Arrays are filled in place, so a wrong shape never reaches a kernel."""
    if isinstance(default, np.ndarray) and not default.dtype.names:
        default[...] = stored
        return default
    if isinstance(default, Swappable):
        return default._loaded(stored)
    if isinstance(default, Stateful):
        default._load(stored)
    elif hasattr(default, "from_snapshot"):
        return default.from_snapshot(stored)
    elif names := _columns(default):
        for name in stored.keys() & names:
            load(stored[name], _column(default, name))
    else:
        return msgspec.convert(stored, kind)
    return default


def swap_out(owner: object, to_swap: Callable[[Any], Swapped]) -> None:
    """Each `Swappable` value that it stores."""
    for name in getattr(owner, "_swappable", ()):
        getattr(owner, name).swap_out(to_swap)


def _columns(value: Any) -> tuple[str, ...]:
    """The names in a structured array, or in a named tuple of arrays."""
    if isinstance(value, Fields):
        return tuple(value)
    if isinstance(value, np.ndarray):
        return value.dtype.names or ()
    return getattr(value, "_fields", ())


def _column(value: Any, name: str) -> Any:
    return getattr(value, name) if isinstance(value, tuple) else value[name]
