"""A time-varying HAR on log block variance, less the intraday pattern."""

from collections.abc import Iterable
from statistics import NormalDist

import numpy as np

from volstream.filters.blocks.checks import BlockChecks, listed
from volstream.filters.blocks.records import Block
from volstream.filters.blocks.run import BlockRun
from volstream.filters.blocks.source import VarianceSource
from volstream.filters.core import format_1
from volstream.filters.core.base import Estimator, Grid, Records, Snapshot
from volstream.filters.core.results import Results
from volstream.filters.core.state import Stateful, Stored
from volstream.filters.inputs.arguments import require_count, settings_of
from volstream.filters.intraday.pattern import Pattern
from volstream.filters.intraday.result import IntradayState
from volstream.filters.intraday.rows import Innovation, IntradayRow, IntradayStep
from volstream.filters.intraday.run import IntradayArrays, place_blocks, run_blocks
from volstream.filters.intraday.settings import IntradaySettings
from volstream.filters.intraday.step import (
    PRIOR_COEFFICIENTS,
    PRIOR_VARIANCE,
    Filter,
    State,
    Tuning,
)

# What the filter would carry for many sessions. A session that was far from the pattern for
# _DISTURBED_SECONDS leaves it as it was at the close before.
_LASTING_STATE = ("mean", "noise", "smearing", "lower_scale", "upper_scale")
_LASTING = np.dtype(
    [("theta", "<f8", 3), ("covariance", "<f8", (3, 3)), *((n, "<f8") for n in _LASTING_STATE)]
)
_DISTURBED_SECONDS = 1200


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
    _at_close: Stored[Records]
    _is_complete: Stored[bool] = True  # the session, as of the last block
    _whole_session_seconds: Stored[int] = 0  # of a full-length session that awaits `close`
    _from_format_1 = staticmethod(format_1.intraday)

    def __init__(
        self,
        blocks_per_session: int | None = None,
        settings: IntradaySettings = IntradaySettings(),
        sessions_per_year: float | None = None,
    ) -> None:
        self._settings = settings_of(IntradaySettings, settings)
        self._checks = BlockChecks(blocks_per_session, sessions_per_year)
        self._at_close = np.zeros(1, _LASTING)
        self._newest = IntradayRow.zeros(0)  # what `update` last gave
        tail, per_year = (1 - settings.interval) / 2, sessions_per_year or Grid().sessions_per_year
        quantile = -NormalDist().inv_cdf(tail)
        self._tuning = Tuning(settings.forgetting, tail, quantile, per_year, 0, 1.0).array()
        self._source, self._state = VarianceSource(), State().array()
        self._allocate(blocks_per_session or Grid().blocks_per_session)

    @property
    def innovation(self) -> Innovation | None:
        """How the last block differed from its forecast; None if it was not learned from."""
        return next((row for row in IntradayRow.read(self._newest) if row.run >= 0), None)

    def __repr__(self) -> str:
        return self._checks.described(super().__repr__())

    def _allocate(self, blocks_per_session: int) -> None:
        self.blocks_per_session = blocks_per_session
        self.pattern = Pattern(blocks_per_session, self._settings.pattern_sessions)
        self._filter = Filter(
            covariance=PRIOR_VARIANCE * np.eye(3),
            theta=np.array(PRIOR_COEFFICIENTS),
            observed=np.full(blocks_per_session, np.nan, np.float32),
        )
        self._arrays = IntradayArrays(
            self._state,
            self._tuning,
            self._source.plain,
            self._filter,
            self.pattern.logs,
            self.pattern.shares,
        )
        self._follow_pattern()

    def _follow_pattern(self) -> None:
        self._tuning["pattern_sessions"] = self.pattern.sessions
        self._tuning["pattern_mean"] = self.pattern.mean_multiple

    @property
    def _last_end(self) -> int:
        return int(self._state["last_end"].item())

    def _load(self, fields: Snapshot) -> None:
        if self._checks.size is None and self._checks.grid is None:
            self._allocate(len(fields["filter"]["observed"]))
            self._checks.size = self.blocks_per_session if fields["state"]["last_end"] else None
        self._state["summed_over"] = 0  # for a snapshot without the sums
        self._newest = IntradayRow.zeros(0)
        super()._load(fields)
        self._follow_pattern()

    def update(self, block: Block, target_end: int | None = None) -> IntradayState:
        """Learn from the symbol's next block, and forecast the one after it.

        That one ends at the epoch second `target_end`, by default `block.next_end`.
        """
        if target_end is not None and isinstance(block, Block):
            require_count("target_end, an epoch second,", target_end, block.end + 1)
        _, size, self._tuning["sessions_per_year"] = self._checks.admit(block, self._last_end)
        if size != self.blocks_per_session:
            self._allocate(size)
        self.close(self._is_complete)  # in case the caller has not
        self._is_complete = block.complete
        self._newest = self._learn(BlockRun.of(block, target_end), block.last)
        return IntradayRow.at(self._newest).state()

    def run(self, blocks: Iterable[Block]) -> Results[IntradayState]:
        """`update` with each block. The list's `to_frame()` is indexed by the blocks' ends."""
        blocks = listed(blocks)
        return Results([self.update(block) for block in blocks], [block.end for block in blocks])

    def _has_just_had(self, block: Block) -> bool:
        is_newest = len(self._newest) > 0 and block.end == self._last_end
        return is_newest and self._checks.symbol in ("", block.symbol)

    def _learn(self, blocks: BlockRun, closes: bool) -> Records:
        rows, session = IntradayRow.zeros(len(blocks.rows)), blocks.session
        run_blocks(self._arrays, blocks.rows, rows)
        is_whole = closes and session.seconds >= session.regular_seconds
        self._whole_session_seconds = session.regular_seconds if is_whole else 0
        return rows

    def close(self, complete: bool) -> None:
        """Let the pattern learn from the session just ended, if complete and not a half day.

        The next `update` does so if this was not called.
        """
        if seconds := self._whole_session_seconds:
            doubts = self.pattern.doubt(self._filter.observed, seconds)
            self._settle(is_disturbed=doubts.new.mean() * seconds >= _DISTURBED_SECONDS)
            if complete:
                last_usual = self.pattern.logs.item(-1)
                self.pattern.learn(self._filter.observed, seconds, doubts)
                self._state["latest"] += last_usual - self.pattern.logs.item(-1)
                self._state["summed_over"] = 0
                self._follow_pattern()
        self._whole_session_seconds = 0

    def _settle(self, is_disturbed: bool) -> None:
        """Keep what the session taught, or take it back. Not twice in a row: that is a change."""
        lasting = {name: self._state[name] for name in _LASTING_STATE}
        lasting |= {"theta": self._filter.theta, "covariance": self._filter.covariance}
        takes_back = is_disturbed and self._at_close["noise"].item() > 0
        for name, values in lasting.items():
            if takes_back:
                values[...] = self._at_close[name][0]
            self._at_close[name] = 0.0 if takes_back else values


class IntradayModel(IntradayTVHAR):
    def __init__(self, settings: IntradaySettings, grid: Grid) -> None:
        super().__init__(grid.blocks_per_session, settings, grid.sessions_per_year)

    def step(self, blocks: BlockRun) -> IntradayStep:
        rows = self._learn(blocks, blocks.day is not None)
        if blocks.day:
            self.close(blocks.newest.complete)
        return IntradayStep(rows, self.pattern.multiples, self.pattern.sessions)

    def fallback(self, blocks: BlockRun) -> IntradayStep:
        rows = IntradayRow.zeros(len(blocks))
        rows["run"], rows["failed"] = -1, True
        place_blocks(self.pattern.shares, blocks.rows, rows)
        return IntradayStep(rows, self.pattern.multiples, self.pattern.sessions)
