"""The library's way out: results as pandas frames."""

from collections.abc import Iterable, Iterator
from typing import Any, Generic, NoReturn, Self, TypeAlias, TypeVar

from volstream.filters.core.errors import VolstreamError

DataFrame: TypeAlias = Any  # of pandas, which is imported only when one is asked for
Key = TypeVar("Key")
Item = TypeVar("Item")


def time_index(stamps: Any, unit: str, name: str = "time") -> Any:
    """Epoch counts as an index in UTC."""
    import pandas as pd

    return pd.DatetimeIndex(pd.to_datetime(stamps, unit=unit, utc=True), name=name)


def refuse_as_rows(data: object, *_: object, **__: object) -> NoReturn:
    """For the methods that `DataFrame(data)` would call, which could only make nonsense."""
    raise VolstreamError(f"{type(data).__name__} is not a list of rows; call its to_frame()")


class BySymbol(dict[Key, Item]):
    """A dict by symbol, whose values can be put in one table."""

    def to_frame(self) -> DataFrame:
        """The values' own frames as one, in order of time, with a `symbol` column."""
        import pandas as pd

        frames = []
        for symbol, own in self.items():
            frames.append(frame := own.to_frame())  # type: ignore[attr-defined]
            if symbol is not None and "symbol" not in frame:
                frame.insert(0, "symbol", symbol)
        return pd.concat(frames).sort_index(kind="stable") if frames else pd.DataFrame()


class Lazy(Generic[Item]):
    """Items that are made as they are asked for: one by one and forgotten, or all and kept."""

    def __init__(self, items: Iterable[Item]) -> None:
        self._items: Iterator[Item] = iter(items)
        self._begun = False
        self._kept: list[Item] | None = None

    def close(self) -> None:
        """Stops early, and lets go of any open file."""
        self._begun = True
        getattr(self._items, "close", lambda: None)()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Item:
        self._begun = True
        return next(self._items)

    def _all(self) -> list[Item]:
        if self._kept is None:
            if self._begun:
                raise VolstreamError(
                    f"this {type(self).__name__} has been read from, and keeps nothing of that; "
                    "call to_frame() on a new one"
                )
            self._begun = True
            self._kept = list(self._items)
            self._items = iter(self._kept)
        return self._kept
