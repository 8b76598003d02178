"""A time-varying HAR on log block variance, less the intraday pattern."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from volstream.filters.base import Snapshot, annualized, iso_time
from volstream.filters.blocks.records import Block
from volstream.filters.intraday.pattern import ROUND_THE_CLOCK_SECONDS, Pattern
from volstream.filters.intraday.results import IntradayState
from volstream.filters.intraday.settings import IntradaySettings
from volstream.filters.intraday.step import (
    FIRST_STATE,
    PRIOR_COEFFICIENTS,
    PRIOR_VARIANCE,
    STATE,
    step,
)
from volstream.filters.sessions import Session

WARM_UP_BLOCKS = 6
_HALF_HOUR = 1800
_CLOSING_SECONDS = 900


class Innovation(NamedTuple):
    """How the latest block differed from its forecast. Variances are those of log rv."""

    run: int  # unbroken blocks before it, since an opening or an outage
    error: float  # log rv less its forecast
    variance: float  # the forecast's
    level: float  # the rv that was expected
    elevation: float  # the forecast less what is usual at this time of day, of late
    measurement: float  # the variance that comes of the block's having few moves
    recent_measurement: float  # the mean of that over the blocks before
    edge: float  # the variance added near an opening, a close or an outage
    stall: float  # the variance added when moves went missing and one large one followed


class IntradayTVHAR:
    """Give it every block in order, and call `close` after each session's last."""

    def __init__(
        self, blocks_per_session: int, settings: IntradaySettings, sessions_per_year: float
    ) -> None:
        self.blocks_per_session = blocks_per_session
        self.pattern = Pattern(blocks_per_session, settings.pattern_sessions)
        self.innovation: Innovation | None = None
        self._forgetting = settings.forgetting
        self._tail = (1 - settings.interval) / 2
        self._normal_reach = -NormalDist().inv_cdf(self._tail)
        self._per_year = sessions_per_year
        self._state = np.array([FIRST_STATE], STATE)
        self._regression = np.vstack([PRIOR_VARIANCE * np.eye(3), PRIOR_COEFFICIENTS, np.zeros(3)])
        self._observed = np.full(blocks_per_session, np.nan, np.float32)
        self._origin: str | None = None
        self._last_end = 0
        self._whole_session_seconds = 0  # of a full-length session that awaits `close`

    def update(self, block: Block, target_end: int) -> IntradayState:
        """Learn from a block, and forecast the next one, which ends at `target_end`."""
        session, pattern, size = block.session, self.pattern, self.blocks_per_session
        if block.end - block.seconds != self._last_end:
            self._state["open_for"] = self._state["run"] = 0
        self._last_end = block.end
        regular = session.regular_seconds
        closing, pause_follows, next_closing = _surroundings(
            session, block.end, target_end, size, pattern.sessions
        )
        next_slot = 0 if block.last else min(block.number + 1, size - 1)
        innovation, (blocks, forecast, variance, lower, upper, level, may_be_quiet) = step(
            self._state,
            self._regression,
            self._observed,
            pattern.logs,
            block.rv,
            block.quarticity,
            block.moves,
            block.missing,
            min(block.number, size - 1),
            closing,
            next_slot,
            next_closing,
            pause_follows,
            max(round(_HALF_HOUR * size / regular), 1),
            pattern.sessions,
            self._forgetting,
            self._tail,
            self._normal_reach,
        )
        if innovation[0] < 0:
            self.innovation = None
        else:
            self.innovation, self._origin = Innovation._make(innovation), iso_time(block.end)
        self._whole_session_seconds = regular if block.last and session.seconds >= regular else 0

        if blocks < WARM_UP_BLOCKS:
            reason = f"{blocks} of {WARM_UP_BLOCKS} blocks so far"
            return IntradayState("warming_up", reason, self._origin, iso_time(target_end), blocks)
        per_year = self._per_year
        return IntradayState(
            status="ok",
            reason=None,
            origin=self._origin,
            target=iso_time(target_end),
            blocks=blocks,
            coefficients=self._regression[3].tolist(),
            pattern=math.exp(pattern.logs.item(next_slot)) / pattern.mean_multiple,
            forecast=forecast,
            variance=variance,
            lower=lower,
            upper=upper,
            level=level,
            forecast_annualized=annualized(level, per_year),
            lower_annualized=0.0 if may_be_quiet else annualized(math.exp(lower), per_year),
            upper_annualized=annualized(math.exp(upper), per_year),
        )

    def close(self, complete: bool) -> None:
        """Let the pattern learn from the session just ended, if complete and not a half day."""
        if complete and self._whole_session_seconds:
            last_usual = self.pattern.logs.item(-1)
            self.pattern.learn(self._observed, self._whole_session_seconds)
            self._state["latest"] += last_usual - self.pattern.logs.item(-1)
        self._whole_session_seconds = 0

    def snapshot(self) -> Snapshot:
        return {
            "state": list(self._state[0].item()),
            "regression": self._regression.copy(),
            "observed": self._observed.copy(),
            "pattern": self.pattern.snapshot(),
            "origin": self._origin,
            "last_end": self._last_end,
            "whole_session_seconds": self._whole_session_seconds,
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._state[0] = tuple(snapshot["state"])
        self._regression[:] = snapshot["regression"]
        self._observed[:] = snapshot["observed"]
        self.pattern.restore(snapshot["pattern"])
        self._origin, self._last_end = snapshot["origin"], snapshot["last_end"]
        self._whole_session_seconds = snapshot["whole_session_seconds"]
        self.innovation = None


def _surroundings(
    session: Session, end: int, target_end: int, size: int, sessions: int
) -> tuple[float, bool, float]:
    """A block's closing variance, whether the market then pauses, and the next block's variance."""
    for _, close in session.spans:
        if end <= close:
            break
    if close - target_end > _CLOSING_SECONDS:
        return 0.0, False, 0.0
    # Block lengths divide a session only roughly, hence the margin.
    pause_follows = end == close and target_end - end > 2 * session.regular_seconds / size
    if session.regular_seconds > ROUND_THE_CLOCK_SECONDS:
        return 0.0, pause_follows, 0.0
    if session.seconds < session.regular_seconds:
        sessions = 0  # the pattern knows nothing of a close at this hour
    return (
        _closing_variance(close - end, sessions),
        pause_follows,
        _closing_variance(close - target_end, sessions),
    )


def _closing_variance(seconds_left: int, sessions: int) -> float:
    """What the rush before a close adds to the forecast's variance, until the pattern has it."""
    if not 0 <= seconds_left < _CLOSING_SECONDS:
        return 0.0
    return (0.25 + 2 / (1 + seconds_left / 100) ** 2) / math.pow(1 + sessions, 1.5)
