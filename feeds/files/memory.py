"""Tables in memory (pandas, polars, Arrow) as sources, so that they are read as files are."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa

from volstream.feeds.files.columns import DAILY, TICKS, Vocabulary, field_share, simplified
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.sources import Source, open_sources
from volstream.filters.core.errors import VolstreamError

TABLE_NAME = "the table"
_TIME_NAMES = {
    *f"{TICKS.names['time']} {TICKS.names['date']} session observationdate".split(),
}
# Returns fall on about half of the days. Daily variances change by about 40%, and prices by 1%.
_LEAST_FALLS, _PRICE_MOVE = 0.25, 0.05
_OPTION = re.compile(r"--([a-z]+(?:-[a-z]+)*)(?: (\w+)=([\w+]+))?")


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def is_table(data: object) -> bool:
    return _library(data) in ("pandas", "polars") or hasattr(data, "__arrow_c_stream__")


def sources_of(data: Any, vocabulary: Vocabulary, options: FileOptions, role: str) -> list[Source]:
    """From a path or a table. A pandas Series has this `role`, unless its name gives another."""
    if is_path(data):
        return open_sources(data)
    if not is_table(data):
        raise VolstreamError(
            f"expected a path or a pandas, polars or Arrow table, not {type(data).__name__}"
        )
    try:
        if _library(data) == "pandas" and hasattr(data, "index"):
            table = _from_pandas(_as_frame(data, vocabulary, options, role), options)
        else:
            table = pa.table(data.lazy().collect().to_arrow() if hasattr(data, "lazy") else data)
    except VolstreamError:
        raise
    except (pa.ArrowException, TypeError, ValueError) as error:
        kind = type(data).__name__
        raise VolstreamError(f"cannot read this {kind} as a table with times: {error}") from None
    return [Source(TABLE_NAME, table.nbytes, table=table)]


@contextmanager
def advice_as_keywords(wanted: bool = True) -> Iterator[None]:
    """The reader's advice names command-line options, which in Python are keywords."""
    try:
        yield
    except VolstreamError as error:
        if not wanted:
            raise
        raise VolstreamError(in_python_terms(str(error))) from None


def in_python_terms(text: str) -> str:
    def keyword(found: re.Match[str]) -> str:
        name = "columns" if found[1] == "column" else found[1].replace("-", "_")
        return f'{name}={{"{found[2]}": "{found[3]}"}}' if found[2] else f"{name}="

    if f"{TABLE_NAME}, line " in text:
        text = re.sub(r"\bline (?=\d)", "row ", text)
    return _OPTION.sub(keyword, text)


def _library(data: object) -> str:
    """Found without importing it. A subclass counts as its base."""
    owners = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    return next(iter(owners & {"pandas", "polars"}), "")


def _as_frame(data: Any, vocabulary: Vocabulary, options: FileOptions, role: str) -> Any:
    """With one name for each column."""
    import pandas as pd

    if data.ndim == 1:
        return data.to_frame(_name_of(data, vocabulary, options, role))
    if data.columns.nlevels != 2:
        return data
    # As yfinance has them: fields on one level, and symbols on the other.
    known = [field_share(data.columns.unique(level)) for level in (0, 1)]
    level = int(known[0] >= known[1])
    parts = {name: data.xs(name, axis=1, level=level) for name in data.columns.unique(level)}
    stacked = pd.concat(parts, names=["symbol"]).dropna(how="all")
    return stacked.sort_index(level=1, sort_remaining=False, kind="stable")


def _name_of(series: Any, vocabulary: Vocabulary, options: FileOptions, role: str) -> Any:
    """The column that a pandas Series is. Its name may be left over from what it was made of."""
    name = simplified(str(series.name))
    if name in map(simplified, options.columns.values()):
        return series.name
    named = next((r for r, usual in vocabulary.names.items() if name in usual.split()), None)
    if vocabulary is DAILY and series.dtype.kind in "if" and len(known := series.dropna()) > 1:
        if named in (None, "close", "date") and (known < 0).mean() > _LEAST_FALLS:
            if role != "ret":
                raise VolstreamError(
                    "this Series is often negative; if it holds returns, name it 'ret'"
                )
            return role
        if not named and known.median() > 1 and known.pct_change().abs().median() < _PRICE_MOVE:
            raise VolstreamError("this Series moves as a price does; name it 'close', or else 'rv'")
    return series.name if named else role


def _from_pandas(frame: Any, options: FileOptions) -> Any:
    """The index comes first. Where no name tells of a time, it is taken for the time."""
    names = [str(name) for name in frame.columns]
    columns = [frame.iloc[:, place] for place in range(len(names))]
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    has_time = bool(options.columns.keys() & {"time", "date"}) or any(
        simplified(str(name)) in _TIME_NAMES for name in (*names, *frame.index.names)
    )
    for level in reversed(levels):
        counts_rows = level.name is None and level.dtype.kind in "iu" and not level.min() > 10**7
        if counts_rows or str(level.name) in names:
            continue
        name = "index" if level.name is None else str(level.name)
        if not has_time and (level.name is None or pa.types.is_temporal(_column(level).type)):
            name, has_time = "timestamp", True
        names.insert(0, name)
        columns.insert(0, level)
    return pa.table([_column(column) for column in columns], names=names)


def _column(values: Any) -> Any:
    if str(values.dtype).startswith("period"):
        values = values.array.to_timestamp()
    with suppress(pa.ArrowException, TypeError):
        column = pa.array(values, from_pandas=True)
        # Arrow would take a time without a zone for UTC, beside one that has a zone.
        may_mix = values.dtype == object and pa.types.is_timestamp(column.type)
        stamps = values.dropna() if may_mix else ()
        if len({getattr(stamp, "tzinfo", None) is None for stamp in stamps}) < 2:
            return column
    # Cells of several types, which a file holds as text.
    return pa.array(values.astype("string"), from_pandas=True)
