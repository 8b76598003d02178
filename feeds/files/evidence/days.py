"""A daily file's returns and closes, held against each other."""

from collections.abc import Sequence

import numpy as np

from volstream.filters.core.base import Floats, Ints
from volstream.filters.core.errors import VolstreamError

_LEAST_DAYS = 10  # with a move, to judge by
_SAME_SIGN = 0.7  # an open-to-close return has its day's sign on about 80% of days
_SCALE_MARGIN = 3.0  # and so is its size; the units are 100 apart
_SAME_RETURN, _MOST_DAYS = 0.2, 0.85  # of a typical move, for rounding; dividends are rarer
_SPLIT = 0.1  # a larger difference in a day's return is no dividend


def log_returns(closes: Floats, series: Sequence[Ints]) -> Floats:
    """`series` has each symbol's rows, oldest first."""
    returns = np.full(len(closes), np.nan)
    logs = np.log(np.where((closes > 0) & (closes < np.inf), closes, np.nan))
    for rows in series:
        returns[rows[1:]] = np.diff(logs[rows])
    return returns


def as_the_closes_show(written: Floats, of_closes: Floats) -> tuple[Floats, str] | None:
    """The returns as decimal log returns, and what they were. None if the closes cannot tell."""
    both = (np.abs(written) > 0) & (np.abs(of_closes) > 0)
    if both.sum() < _LEAST_DAYS:
        return None
    ours, theirs = written[both], of_closes[both]
    scale = np.median(np.abs(ours)) / np.median(np.abs(theirs))
    units = {"decimal": 1.0, "percent": 100.0}
    unit = next((u for u in units if 1 / _SCALE_MARGIN < scale / units[u] < _SCALE_MARGIN), None)
    if unit is None or np.mean(ours * theirs > 0) < _SAME_SIGN:
        raise VolstreamError(
            "the returns do not agree with the closes; to go by the closes give --column ret=-, "
            "or by the returns --column close=-"
        )
    returns, ours = written / units[unit], ours / units[unit]
    # Only large moves tell the two kinds apart, beyond the rounding.
    as_simple, as_log = np.abs(ours - np.expm1(theirs)), np.abs(ours - theirs)
    telling = np.abs(theirs) >= np.quantile(np.abs(theirs), 0.9)
    if 2 * np.median(as_simple[telling]) < np.median(as_log[telling]):
        return np.log1p(np.where(returns > -1, returns, np.nan)), f"simple {unit} returns"
    return returns, f"{unit} returns"


def follows(other: Floats, of_closes: Floats) -> bool:
    """Whether these are the closes' returns on most days."""
    moved = np.abs(of_closes) > 0
    if moved.sum() < _LEAST_DAYS:
        return False
    typical = np.median(np.abs(of_closes[moved]))
    return bool(np.mean(np.abs(other - of_closes)[moved] <= _SAME_RETURN * typical) >= _MOST_DAYS)


def is_adjusted(other: Floats, of_closes: Floats) -> bool:
    """Whether these follow the closes' returns, but for their splits and dividends."""
    if not follows(other, of_closes):
        return False
    typical, differences = np.nanmedian(np.abs(of_closes)), other - of_closes
    if (splits := np.abs(differences) > _SPLIT).any():
        return bool(np.abs(other[splits]).sum() < np.abs(of_closes[splits]).sum())
    dividends = differences[np.abs(differences) > _SAME_RETURN * typical]
    return len(dividends) > 0 and bool(np.mean(dividends > 0) >= _MOST_DAYS)
