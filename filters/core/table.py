"""State for many symbols, as kernels take it: a named tuple of arrays with a row for each."""

from typing import Any, Generic, TypeVar

import numpy as np

from volstream.filters.core.base import Records

Columns = TypeVar("Columns", bound=tuple[Any, ...])


class StateTable(Generic[Columns]):
    """Growing moves the arrays, so nothing may keep a view from one step to the next."""

    def __init__(self, first: Columns) -> None:
        """`first` has one row: what a new symbol starts with."""
        self._first, self._make = first, type(first)._make  # type: ignore[attr-defined]
        self.columns: Columns = self._make(column[:0] for column in first)

    def reset(self, row: int) -> None:
        if self.columns and row >= len(self.columns[0]):
            self.columns = self._make(grown(column, max(2 * row, 1)) for column in self.columns)
        for column, first in zip(self.columns, self._first, strict=True):
            column[row] = first[0]

    def widen(self, name: str, width: int) -> None:
        """Make room for so many records in each row of a column that holds a list."""
        if (had := getattr(self.columns, name).shape[1]) < width:
            self.columns, self._first = (
                own._replace(**{name: grown(getattr(own, name), max(width, 2 * had), axis=1)})  # type: ignore[attr-defined]
                for own in (self.columns, self._first)
            )

    def __getitem__(self, row: int) -> Columns:
        """Views of one symbol's state. A single record comes as an array of one."""
        views: Columns = self._make(
            column[row] if column.ndim > 1 else column[row : row + 1] for column in self.columns
        )
        return views


def grown(array: Records, length: int, axis: int = 0) -> Records:
    """The new rows are zeros, which take no memory until they are written."""
    longer = np.zeros((*array.shape[:axis], length, *array.shape[axis + 1 :]), array.dtype)
    longer[tuple(map(slice, array.shape))] = array
    return longer
