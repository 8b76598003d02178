"""A time-varying HAR on log block variance, less the intraday pattern."""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from volstream.filters import format_1
from volstream.filters.arguments import require_count, settings_of
from volstream.filters.base import (
    Estimator,
    Grid,
    Records,
    Singles,
    Snapshot,
    annualized,
    failed,
    iso_time,
)
from volstream.filters.block_checks import BlockChecks, listed
from volstream.filters.blocks.records import Block, Denoised, VarianceShares
from volstream.filters.blocks.source import VarianceSource
from volstream.filters.intraday import step as kernels
from volstream.filters.intraday.pattern import ROUND_THE_CLOCK_SECONDS, Pattern
from volstream.filters.intraday.results import IntradayState
from volstream.filters.intraday.settings import IntradaySettings
from volstream.filters.intraday.step import Filter, Innovation, Observation, Slot, Tuning
from volstream.filters.results import Results
from volstream.filters.sessions import Session
from volstream.filters.state import Stateful, Stored

WARM_UP_BLOCKS = 6
_HALF_HOUR = 1800
_CLOSING_SECONDS = 900


class IntradayStep(NamedTuple):
    state: IntradayState
    innovation: Innovation | None  # None for a block that was not learned from
    shares: VarianceShares
    pattern: Singles  # each block's usual variance over the session's mean, once this one is over
    pattern_sessions: int  # that it has learned from


class IntradayTVHAR(Estimator, Stateful):
    """Forecasts the next block's variance from the last block, half hour and session of one symbol.

    Parameters
    ----------
    blocks_per_session : by default that of the blocks, which must agree if it is given.
    settings : the forgetting, the memory of the intraday pattern, and the interval.
    sessions_per_year : for annualized figures. By default 252; 365 on `24/7`, and 260 on `FX`.

    References
    ----------
    Grassi and Santucci de Magistris (2013), "It's All About Volatility of Volatility: Evidence
    from a Two-Factor Stochastic Volatility Model", eq. 2, here on blocks in place of days.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> from volstream.filters import blocks_of
    >>> market = Simulator("SIM")
    >>> blocks = blocks_of(market.ticks(1), market.calendar)["SIM"]
    >>> frame = IntradayTVHAR().run(blocks).to_frame()
    >>> frame["status"].iloc[[0, -1]].tolist()
    ['warming_up', 'ok']
    """

    _settings: IntradaySettings
    pattern: Stored[Pattern]
    _state: Stored[Records]
    _filter: Stored[Filter]
    _source: Stored[VarianceSource]
    _origin: Stored[str | None] = None
    _last_end: Stored[int] = 0
    _whole_session_seconds: Stored[int] = 0  # of a full-length session that awaits `close`
    _has_had_bars: Stored[bool] = False  # they set the level while the ticks' noise is learned
    _from_format_1 = staticmethod(format_1.intraday)

    def __init__(
        self,
        blocks_per_session: int | None = None,
        settings: IntradaySettings = IntradaySettings(),
        sessions_per_year: float | None = None,
    ) -> None:
        self._settings = settings_of(IntradaySettings, settings)
        self._checks = BlockChecks(blocks_per_session, sessions_per_year)
        self._per_year = sessions_per_year or Grid().sessions_per_year
        self.innovation: Innovation | None = None
        self._is_complete = True  # the session, as of the last block
        tail = (1 - settings.interval) / 2
        self._tuning = settings.forgetting, tail, -NormalDist().inv_cdf(tail)
        self._source = VarianceSource()
        self._state = np.array([kernels.FIRST_STATE], kernels.STATE)
        self._allocate(blocks_per_session or Grid().blocks_per_session)

    def __repr__(self) -> str:
        return self._checks.described(super().__repr__())

    def _allocate(self, blocks_per_session: int) -> None:
        self.blocks_per_session = blocks_per_session
        self.pattern = Pattern(blocks_per_session, self._settings.pattern_sessions)
        self._filter = Filter(
            covariance=kernels.PRIOR_VARIANCE * np.eye(3),
            theta=np.array(kernels.PRIOR_COEFFICIENTS),
            observed=np.full(blocks_per_session, np.nan, np.float32),
        )

    def _load(self, fields: Snapshot) -> None:
        if self._checks.size is None and self._checks.grid is None:
            self._allocate(len(fields["filter"]["observed"]))
            self._checks.size = self.blocks_per_session if fields["last_end"] else None
        super()._load(fields)

    def update(self, block: Block, target_end: int | None = None) -> IntradayState:
        """Learn from the symbol's next block, and forecast the one after it.

        That one ends at the epoch second `target_end`, by default `block.next_end`.
        """
        if target_end is not None and isinstance(block, Block):
            require_count("target_end, an epoch second,", target_end, block.end + 1)
        _, size, self._per_year = self._checks.admit(block, self._last_end)
        if size != self.blocks_per_session:
            self._allocate(size)
        self.close(self._is_complete)  # in case the caller has not
        self._is_complete = block.complete
        return self._update(block, target_end or block.next_end)

    def run(self, blocks: Iterable[Block]) -> Results[IntradayState]:
        """`update` with each block. The list's `to_frame()` is indexed by the blocks' ends."""
        blocks = listed(blocks)
        return Results([self.update(block) for block in blocks], [block.end for block in blocks])

    def _has_just_had(self, block: Block) -> bool:
        return block.end == self._last_end and self._checks.symbol in ("", block.symbol)

    def _update(self, block: Block, target_end: int) -> IntradayState:
        session, pattern, size = block.session, self.pattern, self.blocks_per_session
        if block.end - block.seconds != self._last_end:
            self._state["open_for"] = self._state["run"] = 0
        self._last_end = block.end
        denoised, factor = self._source.choose(block)
        if factor != 1:
            self._filter.observed[:] += math.log(factor)
            for name in ("mean", "latest", "log_rv_per_move"):
                self._state[name] += math.log(factor)
        regular = session.regular_seconds
        closing, pause_follows, next_closing = _surroundings(
            session, block.end, target_end, size, pattern.sessions
        )
        next_slot = Slot(0 if block.last else min(block.number + 1, size - 1), next_closing)
        innovation, ahead = kernels.step(
            self._state,
            self._filter,
            pattern.logs,
            Tuning(*self._tuning, max(round(_HALF_HOUR * size / regular), 1), pattern.sessions),
            _observation(block, denoised, pause_follows),
            Slot(min(block.number, size - 1), closing),
            next_slot,
        )
        self.innovation = innovation if innovation.run >= 0 else None
        self._origin = iso_time(block.end) if self.innovation else self._origin
        self._whole_session_seconds = regular if block.last and session.seconds >= regular else 0
        self._has_had_bars |= block.bar_freedom is not None
        unsure = denoised and denoised.learning and not self._has_had_bars
        if (blocks := ahead.blocks) < WARM_UP_BLOCKS or unsure:
            few = f"{blocks} of {WARM_UP_BLOCKS} blocks so far"
            reason = few if blocks < WARM_UP_BLOCKS else "the noise is still being learned"
            return IntradayState("warming_up", reason, self._origin, iso_time(target_end), blocks)
        per_year = self._per_year
        return IntradayState(
            status="ok",
            reason=None,
            origin=self._origin,
            target=iso_time(target_end),
            blocks=blocks,
            coefficients=self._filter.theta.tolist(),
            pattern=math.exp(pattern.logs.item(next_slot.number)) / pattern.mean_multiple,
            forecast=ahead.log,
            variance=ahead.variance,
            lower=ahead.lower,
            upper=ahead.upper,
            level=ahead.level,
            forecast_annualized=annualized(ahead.level, per_year),
            lower_annualized=0.0
            if ahead.may_be_quiet
            else annualized(math.exp(ahead.lower), per_year),
            upper_annualized=annualized(math.exp(ahead.upper), per_year),
        )

    def close(self, complete: bool) -> None:
        """Let the pattern learn from the session just ended, if complete and not a half day.

        The next `update` does so if this was not called.
        """
        if complete and self._whole_session_seconds:
            last_usual = self.pattern.logs.item(-1)
            self.pattern.learn(self._filter.observed, self._whole_session_seconds)
            self._state["latest"] += last_usual - self.pattern.logs.item(-1)
        self._whole_session_seconds = 0


class IntradayModel(IntradayTVHAR):
    def __init__(self, settings: IntradaySettings, grid: Grid) -> None:
        super().__init__(grid.blocks_per_session, settings, grid.sessions_per_year)

    def step(self, block: Block) -> IntradayStep:
        state = self._update(block, block.next_end)
        shares, pattern = self._shares(block), self.pattern
        if block.last:
            self.close(block.complete)
        return IntradayStep(state, self.innovation, shares, pattern.multiples, pattern.sessions)

    def fallback(self, block: Block) -> IntradayStep:
        state = failed(IntradayState, target=iso_time(block.next_end), blocks=0)
        shares, pattern = self._shares(block), self.pattern
        return IntradayStep(state, None, shares, pattern.multiples, pattern.sessions)

    def _shares(self, block: Block) -> VarianceShares:
        share, session = self.pattern.share, block.session
        elapsed, whole = share(block.number + 1), share(block.session_blocks)
        if session.seconds < session.regular_seconds:
            return VarianceShares(elapsed, whole)
        return VarianceShares(elapsed / whole, 1.0)


def _observation(block: Block, denoised: Denoised | None, pause_follows: bool) -> Observation:
    """Noise leaves fewer degrees of freedom than the moves and their quarticity suggest."""
    if denoised and block.bar_freedom is not None:
        freedom, moves = max(block.bar_freedom, 1.0), round(block.bar_freedom)
        return Observation(denoised.variance, freedom, moves, 1.0, block.missing, pause_follows)
    variance, efficiency = (denoised.variance, denoised.efficiency) if denoised else (block.rv, 1.0)
    freedom = 3.0 * block.rv * block.rv / block.quarticity - 2.0 if block.quarticity else 1.0
    freedom = max(efficiency * freedom, 1.0)
    return Observation(variance, freedom, block.moves, efficiency, block.missing, pause_follows)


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
