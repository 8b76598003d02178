"""A user's block variances as unbroken runs, on a grid that fits them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from volstream.filters.blocks.records import Block
from volstream.filters.core.base import DAY_SECONDS, Floats, Grid
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.arguments import (
    pandas_index,
    require_count,
    require_positive,
)
from volstream.filters.inputs.columns import has_columns, numbers
from volstream.filters.inputs.daily_checks import MOST_TYPICAL_VARIANCE

_NEW_YORK = Grid()
_NEW_YORK_SECONDS = _NEW_YORK.block_seconds * _NEW_YORK.blocks_per_session
_SHAPE = "give a list of sessions, each a sequence of block variances"


class Runs(NamedTuple):
    variances: list[Floats]
    block_seconds: int
    session_seconds: int
    sessions_per_year: float


def runs_of(
    sessions: Any, block_seconds: int | None, session_seconds: int | None, per_year: float | None
) -> Runs:
    for name, count in (("block_seconds", block_seconds), ("session_seconds", session_seconds)):
        if count is not None:
            require_count(name, count, 1)
    index = pandas_index(sessions)
    is_timed = has_columns(sessions) or (
        index is not None and index.dtype != object != sessions.dtype
    )
    if is_timed:
        runs, spacing = _of_table(sessions)
        if block_seconds not in (None, spacing):
            raise VolstreamError(
                f"block_seconds is {block_seconds}, but rows are {spacing} s apart"
            )
        block_seconds = spacing
    else:
        runs = _of_lists(sessions)
    window = np.concatenate(runs)
    if (window < 0).any() or np.isinf(window).any():
        raise VolstreamError("a block variance is negative or infinite; use NaN for a missing one")

    seconds, length = block_seconds or _NEW_YORK.block_seconds, session_seconds or _NEW_YORK_SECONDS
    longest, whole = max(map(len, runs)), -(-length // seconds)
    # One more may come of a lunch break. A market that never closes is a single run of times.
    too_long = longest > whole + 1 and not (is_timed and session_seconds)
    too_short = longest < whole and len(runs) > 2 and not (block_seconds and session_seconds)
    if too_long or too_short:
        raise VolstreamError(
            f"the longest session has {longest:,} blocks, but {length:,} seconds hold {whole:,} "
            f"blocks of {seconds}; give block_seconds and session_seconds"
        )
    if per_year is None and length >= DAY_SECONDS:
        raise VolstreamError(
            "give sessions_per_year: 365 for a market that never closes, 260 for FX"
        )
    per_year = _NEW_YORK.sessions_per_year if per_year is None else per_year
    require_positive("sessions_per_year", per_year)
    return Runs(runs, seconds, length, per_year)


def require_decimal(theta: float | None) -> None:
    if theta is not None and theta > MOST_TYPICAL_VARIANCE:
        raise VolstreamError(
            f"a long-run variance of {theta:.3g} is not a decimal for one session; "
            "if the blocks are in percent squared, divide by 10,000"
        )


def _of_lists(sessions: Any) -> list[Floats]:
    if isinstance(sessions, Mapping) or not isinstance(sessions, Iterable):
        raise VolstreamError(f"{_SHAPE}, not {type(sessions).__name__}")
    runs = []
    for session in sessions:
        if isinstance(session, Block):
            raise VolstreamError(f"{_SHAPE}; Heston().run takes blocks")
        if not hasattr(session, "__len__") or not len(session):
            raise VolstreamError(_SHAPE)
        timed = (index := pandas_index(session)) is not None and index.dtype.kind == "M"
        runs.append(numbers("a session", session.sort_index() if timed else session))
    if not runs:
        raise VolstreamError(_SHAPE)
    return runs


def _of_table(data: Any) -> tuple[list[Floats], int]:
    """The runs between gaps in the times, and the usual seconds between rows."""
    import pyarrow as pa

    if pandas_index(data) is not None:
        data = data if has_columns(data) else data.to_frame("rv")
        data = data.reset_index(drop=data.index.dtype.kind != "M" or data.index.name in data)
    try:
        table = pa.table(data.collect() if hasattr(type(data), "collect") else data)
    except (TypeError, ValueError) as error:
        raise VolstreamError(f"{_SHAPE}, or a table of them: {error}") from None
    times = [field.name for field in table.schema if pa.types.is_timestamp(field.type)]
    names = [name for name in ("rv", "variance") if name in table.column_names]
    if not times or not names or len(table) < 2:
        raise VolstreamError(f"{_SHAPE}, or a table with a time column and an rv for each block")
    table = table.sort_by(times[0])
    gaps = np.diff(table[times[0]].to_numpy()) / np.timedelta64(1, "s")
    if not (gaps >= 1).all():
        raise VolstreamError("a block's time is missing or repeated; give one symbol's blocks")
    spacing = round(float(np.median(gaps)))
    variances = numbers(names[0], table[names[0]])
    return np.split(variances, np.flatnonzero(gaps > spacing) + 1), spacing
