"""What the public results share: a short repr, `to_frame()`, and for fits `summary()`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NoReturn, TypeVar

import msgspec
import numpy as np

from volstream.filters.core.base import Result
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.field_docs import Documented
from volstream.filters.core.summary import ESTIMATE_HEADERS, Summary, estimate_row, summary_of
from volstream.filters.core.tables import DataFrame, refuse_as_rows, time_index


def frame_of(data: Any, index: Any = None) -> DataFrame:
    """A pandas DataFrame. An index of numpy days is named `date`; any other is `time`, in UTC."""
    import pandas as pd

    if isinstance(index, np.ndarray) and index.dtype == "datetime64[D]":
        index = pd.DatetimeIndex(index.astype("datetime64[ns]"), name="date")
    elif isinstance(index, np.ndarray):
        index = time_index(index.astype("datetime64[s]").view(np.int64), "s")
    return pd.DataFrame(data, index=index)


class Record(Result, Documented, frozen=True):
    """A result that a user holds in their hands."""

    _HEADLINE: ClassVar[tuple[str, ...]] = ()  # the fields in its repr, after its standing
    _INDEX: ClassVar[str | None] = None  # the field that labels its row
    _TERMS: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # lists that have a column for each item

    def __repr__(self) -> str:
        known = (
            (name, getattr(self, name, None)) for name in ("status", "reason", *self._HEADLINE)
        )
        shown = (
            f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in known
            if value is not None
        )
        return f"{type(self).__name__}({', '.join(shown)}, ...)"

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame of one row. A nested field's column is named `outer.inner`."""
        return Results([self]).to_frame()


class FitResult(Record, frozen=True):
    """Parameters, each with its standard error in the field of its name and `_se`."""

    _TITLE: ClassVar[str]
    _FACTS: ClassVar[Mapping[str, str]]  # fields and their labels
    ESTIMATES: ClassVar[Mapping[str, str]] = {}

    def summary(self) -> Summary:
        """The status, the sample, and the estimates with their standard errors, as text."""
        labels = {"status": "Status", "reason": "Reason", **self._FACTS}
        facts = {label: getattr(self, name, None) for name, label in labels.items()}
        return summary_of(self._TITLE, facts, *self._table())

    def _table(self) -> tuple[Sequence[str], Sequence[Sequence[object]]]:
        return ESTIMATE_HEADERS, [
            estimate_row(label, value, getattr(self, f"{name}_se", None))
            for name, label in self.ESTIMATES.items()
            if (value := getattr(self, name)) is not None
        ]


AnyRecord = TypeVar("AnyRecord", bound=Record)


class Results(list[AnyRecord]):
    """A list of results, with `to_frame()`."""

    def __init__(self, results: Iterable[AnyRecord], ends: Sequence[int] | None = None) -> None:
        """`ends` has the epoch second at which each one's block ended."""
        super().__init__(results)
        self._ends, self._as_made = ends, [] if ends is None else list(self)

    def __repr__(self) -> str:
        return f"<{len(self):,} results" + (f"; the last is {self[-1]!r}>" if self else ">")

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame with a row for each result, and NaN for a number that is unknown."""
        rows = [dict(_flat(result)) for result in self]
        if self._ends is not None:
            if self != self._as_made:
                raise VolstreamError("the list was changed, and no longer matches its times")
            frame = frame_of(rows, np.array(self._ends, "datetime64[s]"))
        elif (label := self[0]._INDEX if self else None) == "days":
            frame = frame_of(rows).set_index(label)
        elif label and all(row[label] for row in rows):
            stamps = np.array([row[label].removesuffix("Z") for row in rows], "datetime64")
            frame = frame_of(rows, stamps)
        else:
            frame = frame_of(rows)
        # A field that is null throughout would otherwise be a column of objects.
        return frame.astype({name: float for name in frame if frame[name].isna().all()})


def _flat(result: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    terms = getattr(result, "_TERMS", {})
    fields = result if isinstance(result, dict) else msgspec.structs.asdict(result)
    for name, value in fields.items():
        if name in terms:
            value = dict(zip(terms[name], value or [None] * len(terms[name]), strict=True))
        if isinstance(value, dict | Result):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


@dataclass(frozen=True, slots=True, repr=False)
class DailyPath(Documented):
    """Arrays with a row for each day."""

    index: Any = field(default=None, kw_only=True, compare=False)
    """Each row's date, or the index of the pandas Series that was given; None for bare arrays."""

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame with a row for each day, on `index`."""
        return frame_of(self._columns(), self.index)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._sample()}; see to_frame()>"

    def __iter__(self) -> NoReturn:
        # pandas.DataFrame(path) arrives here, and could not keep the dates.
        refuse_as_rows(self)

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def _sample(self) -> str:
        days = len(next(iter(self._columns().values())))
        if self.index is None or not days:
            return f"{days:,} days"
        first, last = (str(self.index[place]).partition(" ")[0] for place in (0, -1))
        return f"{days:,} days, {first} to {last}"
