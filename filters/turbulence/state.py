"""Turbulence's table: the means over recent blocks, and what the last year says is usual."""

from typing import NamedTuple

import numpy as np

from volstream.filters.blocks.plausibility import LEAST_YARDSTICK
from volstream.filters.core.base import Records
from volstream.filters.core.rows import Row
from volstream.filters.history.stand_ins import with_stand_ins
from volstream.filters.inputs.daily_series import DailySeries

LEAST_SESSIONS, _SESSIONS = 3, 250
# These were chosen on the first year of each file of `python -m benchmarks.incidents`.
_WILD_QUANTILE = 0.9
_PRIOR_SPREAD, _PRIOR_SESSIONS = 0.45, 20  # as for a large US stock
_LEAST_SPREAD, _MOST_SPREAD = 0.3, 1.0  # about those of EURUSD and of bitcoin
_MEDIAN_ERROR = 0.5  # over the number of sessions: room for a median of only a few


class Recent(Row):
    """Exponential means over trading time, each from 0."""

    weight: float
    variance: float
    pattern: float
    events: float  # the variance that was expected of scheduled events
    next_events: float  # the same for the coming block
    turbulent: bool


class Usual(Row):
    sessions: int
    variance: float  # their median; 0 while they are too few
    spread: float  # the log of a wild session's volatility over the usual one
    is_read: bool  # from the symbol's days, which a release without this model may have stored


class TurbulenceTable(NamedTuple):
    recent: Records
    usual: Records


def first_row() -> TurbulenceTable:
    return TurbulenceTable(Recent.blank(1).array, Usual.blank(1).array)


def usual_of(days: DailySeries) -> Usual:
    variances = with_stand_ins(days[-2 * _SESSIONS :], "rv").values
    logs = np.log(variances[variances > 0][-_SESSIONS:])
    if (sessions := len(logs)) < LEAST_SESSIONS:
        return Usual(sessions, 0.0, 0.0, True)
    median, wild = np.quantile(logs, [0.5, _WILD_QUANTILE]).tolist()
    own_share = sessions / (sessions + _PRIOR_SESSIONS)
    spread = own_share * (wild - median) / 2 + (1 - own_share) * _PRIOR_SPREAD
    spread = min(max(spread, _LEAST_SPREAD), _MOST_SPREAD) + _MEDIAN_ERROR / sessions
    return Usual(sessions, max(float(np.exp(median)), LEAST_YARDSTICK), spread, True)
