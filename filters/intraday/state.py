"""The intraday TV-HAR's table, and what a session's close does to one row of it."""

from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Flags, Floats, Records, Singles
from volstream.filters.core.state import Fields
from volstream.filters.intraday.pattern import Pattern
from volstream.filters.intraday.recursion import PRIOR_COEFFICIENTS, PRIOR_VARIANCE, State

# What the filter would carry for many sessions. A session that was far from the pattern for
# _DISTURBED_SECONDS leaves it as it was at the close before; see `benchmarks.extremes`.
_LASTING_STATE = ("mean", "noise", "smearing", "lower_scale", "upper_scale")
_LASTING = np.dtype(
    [("theta", "<f8", 3), ("covariance", "<f8", (3, 3)), *((n, "<f8") for n in _LASTING_STATE)]
)
_DISTURBED_SECONDS = 1200


class IntradayTable(NamedTuple):
    state: Records
    plain: Flags
    covariance: Floats
    theta: Floats
    observed: Singles
    at_close: Records
    pattern: Singles  # this and the rest are the arrays of a `Pattern`
    doubted: Records
    shares: Singles
    multiples: Singles


def first_row(blocks_per_session: int) -> IntradayTable:
    first = IntradayTable(
        State().array(),
        np.zeros(1, np.bool_),
        PRIOR_VARIANCE * np.eye(3)[None],
        np.array([PRIOR_COEFFICIENTS]),
        np.full((1, blocks_per_session), np.nan, np.float32),
        np.zeros(1, _LASTING),
        np.zeros((1, 4, blocks_per_session), np.float32),
        np.zeros((1, blocks_per_session), np.int8),
        *np.zeros((2, 1, blocks_per_session), np.float32),
    )
    Pattern(first.state, *(column[0] for column in first[-4:])).accumulate()
    return first


def pattern_of(own: IntradayTable) -> Pattern:
    return Pattern(own.state, *own[-4:])


def stored(own: IntradayTable) -> Fields:
    pattern = Fields(zip(("logs", "means", "counts", "step_variances"), own.pattern, strict=True))
    pattern.update(sessions=own.state["pattern_sessions"][0, ...], doubted=own.doubted)
    return Fields(
        pattern=pattern,
        state=own.state,
        filter=Fields(covariance=own.covariance, theta=own.theta, observed=own.observed),
        source=Fields(plain=own.plain),
        at_close=own.at_close,
    )


def close_session(own: IntradayTable, seconds: int, complete: bool, memory: float) -> None:
    """Let the pattern learn from a session of full length. `memory` is in sessions."""
    pattern = pattern_of(own)
    doubts = pattern.doubt(own.observed, seconds)
    _settle(own, is_disturbed=doubts.new.mean() * seconds >= _DISTURBED_SECONDS)
    if complete:
        last_usual = pattern.logs.item(-1)
        pattern.learn(own.observed, seconds, doubts, memory)
        own.state["latest"] += last_usual - pattern.logs.item(-1)
        own.state["summed_over"] = 0


def _settle(own: IntradayTable, is_disturbed: bool) -> None:
    """Keep what the session taught, or take it back. Not twice in a row: that is a change."""
    lasting = {name: own.state[name] for name in _LASTING_STATE}
    lasting |= {"theta": own.theta, "covariance": own.covariance}
    takes_back = is_disturbed and own.at_close["noise"].item() > 0
    for name, values in lasting.items():
        if takes_back:
            values[...] = own.at_close[name][0]
        own.at_close[name] = 0.0 if takes_back else values
