"""Whether a daily series is plausible: its spacing, its ranges and its returns."""

from collections.abc import Mapping, Sequence

import numpy as np

from volstream.filters.core.base import Floats, Ints
from volstream.filters.core.errors import VolstreamError

# The ratios in which shares are usually split, or joined.
SPLITS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100])
# How far the day's own move may take a return from a split's ratio.
SPLIT_TOLERANCE = 0.08
_OWN_MOVES = 5.0  # median moves, which hold nearly every ordinary day
_RANGE_OF_A_CRASH = 0.25  # of its return; OXY's was 0.6 on 9 March 2020
# Of high over low. A slipped digit gives 10 or more; GameStop's wildest day in 2021 had 4.3.
_WIDEST_RANGE = 5
# The days between rows, at least and at most. Holidays move a period's first session.
_PERIODS = {"weekly": (5, 9), "monthly": (26, 35), "quarterly": (85, 97), "yearly": (360, 371)}
_LEAST_GAPS = 5  # fewer than a week's give no median to refuse a series by
# A median day beyond these is not in decimals: both are about 350% a year, and in percent 3.5%.
MOST_TYPICAL_VARIANCE, _MOST_TYPICAL_RETURN = 0.05, 0.15


def require_daily(runs: Sequence[Ints]) -> None:
    """Refuses rows that are usually a week or more apart. Takes each symbol's days, in order."""
    gaps = np.concatenate([np.diff(days) for days in runs])
    usual = np.median(gaps) if len(gaps) >= _LEAST_GAPS else 1
    for period, (least, most) in _PERIODS.items():
        if least <= usual <= most:
            raise VolstreamError(f"the rows are {period}, and the daily models need one a session")


def require_decimals(variances: Mapping[str, Floats], returns: Floats) -> None:
    """Refuses columns whose usual size is that of percentages."""
    for name, column in {**variances, "ret": returns}.items():
        sizes = np.abs(column[np.abs(column) > 0])
        most = _MOST_TYPICAL_RETURN if name == "ret" else MOST_TYPICAL_VARIANCE
        divisor = 100 if name == "ret" else 10_000
        if len(sizes) > _LEAST_GAPS and (usual := np.median(sizes)) > most:
            raise VolstreamError(
                f"a typical {name} of {usual:.3g} is too large for a day in decimals; if it is in "
                f"percent, divide it by {divisor:,}, or give read_daily a table and its units="
            )


def absurd_ranges(log_ranges: Floats) -> dict[int, str]:
    """The days whose range is a misprint, each with the reason."""
    days = np.flatnonzero(log_ranges > np.log(_WIDEST_RANGE)).tolist()
    return dict.fromkeys(
        days, f"the high is over {_WIDEST_RANGE} times the low; the range is left unknown"
    )


def false_returns(returns: Floats, ranges_if_adjusted: Floats | None = None) -> dict[int, str]:
    """The days whose close-to-close return comes of a split or a misprint, each with the reason.

    An adjusted close seldom misses a split, so there the ratio must be near for this symbol, and
    the day's range must not show a crash.
    """
    distances = np.abs(np.abs(returns)[:, None] - SPLITS).min(axis=1)
    is_split = distances < SPLIT_TOLERANCE
    if ranges_if_adjusted is not None and is_split.any():
        is_split &= distances < _OWN_MOVES * np.nanmedian(np.abs(returns))
        is_split &= ~(ranges_if_adjusted > _RANGE_OF_A_CRASH * np.abs(returns))
    causes = dict.fromkeys(np.flatnonzero(is_split).tolist(), "a split")
    there_and_back = (returns[:-1] * returns[1:] < 0) & (
        np.minimum(np.abs(returns[:-1]), np.abs(returns[1:])) > np.log(_WIDEST_RANGE)
    )
    for day in np.flatnonzero(there_and_back).tolist():
        causes[day] = causes[day + 1] = "a misprint"
    return {
        day: f"close is {np.exp(returns[day]):.3g} times the day before's, as after {cause}; "
        "its return is left unknown"
        for day, cause in causes.items()
    }
