"""A time-varying HAR on log block variance, less the intraday pattern."""

from collections.abc import Iterable

from volstream.filters.blocks.checks import BlockChecks, listed
from volstream.filters.blocks.estimator import BlockEstimator
from volstream.filters.blocks.model import BlockRun
from volstream.filters.blocks.records import Block
from volstream.filters.core import format_1
from volstream.filters.core.base import Snapshot
from volstream.filters.core.results import Results
from volstream.filters.core.state import Stored
from volstream.filters.inputs.arguments import require_count, settings_of
from volstream.filters.intraday.pattern import Pattern
from volstream.filters.intraday.result import IntradayState
from volstream.filters.intraday.rows import Innovation, IntradayOutput
from volstream.filters.intraday.settings import IntradaySettings
from volstream.filters.intraday.state import pattern_of
from volstream.filters.intraday.step import IntradayModel


class IntradayTVHAR(BlockEstimator):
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

    _MODEL = IntradayModel
    _is_complete: Stored[bool] = True  # the session, as of the last block
    _whole_session_seconds: Stored[int] = 0  # of a full-length session that awaits `close`
    _from_format_1 = staticmethod(format_1.intraday)

    def __init__(
        self,
        blocks_per_session: int | None = None,
        settings: IntradaySettings = IntradaySettings(),
        sessions_per_year: float | None = None,
    ) -> None:
        checks = BlockChecks(blocks_per_session, sessions_per_year)
        super().__init__(settings_of(IntradaySettings, settings), checks)
        self._newest: IntradayOutput | None = None  # what `update` last gave

    @property
    def blocks_per_session(self) -> int:
        """Of a regular session."""
        return int(self._model.grid.blocks_per_session)

    @property
    def pattern(self) -> Pattern:
        """How variance usually spreads over a session."""
        return pattern_of(self._model.table[0])

    @property
    def innovation(self) -> Innovation | None:
        """How the last block differed from its forecast; None if it was not learned from."""
        return row if self._newest and (row := self._newest.rows[0]).run >= 0 else None

    def _load(self, fields: Snapshot) -> None:
        super()._load(fields)
        grid, self._newest = self._model.grid, None
        if self._checks.size is None and self._checks.grid is None:
            grid = grid._replace(blocks_per_session=len(fields["filter"]["observed"]))
            self._checks.size = grid.blocks_per_session if fields["state"]["last_end"] else None
        self._use(grid, fields)
        self._last_end = int(self._model.table.columns.state["last_end"].item())

    def update(self, block: Block, target_end: int | None = None) -> IntradayState:
        """Learn from the symbol's next block, and forecast the one after it.

        That one ends at the epoch second `target_end`, by default `block.next_end`.
        """
        if target_end is not None and isinstance(block, Block):
            require_count("target_end, an epoch second,", target_end, block.end + 1)
        if (grid := self._checks.admit(block, self._last_end)) != self._model.grid:
            self._use(grid, self._model.dump(0) if self._last_end else {})
        self.close(self._is_complete)  # in case the caller has not
        out = self._newest = self._step(BlockRun.of(block, target_end))
        is_whole = block.last and block.session.seconds >= block.session.regular_seconds
        self._is_complete, self._last_end = block.complete, block.end
        self._whole_session_seconds = block.session.regular_seconds if is_whole else 0
        state: IntradayState = out.rows[0].state()
        return state

    def run(self, blocks: Iterable[Block]) -> Results[IntradayState]:
        """`update` with each block. The list's `to_frame()` is indexed by the blocks' ends."""
        blocks = listed(blocks)
        return Results([self.update(block) for block in blocks], [block.end for block in blocks])

    def _output_for(self, block: Block) -> IntradayOutput | None:
        """If this is the block that it has just had."""
        is_newest = block.end == self._last_end and self._checks.symbol in ("", block.symbol)
        return self._newest if is_newest else None

    def close(self, complete: bool) -> None:
        """Let the pattern learn from the session just ended, if complete and not a half day.

        The next `update` does so if this was not called.
        """
        if seconds := self._whole_session_seconds:
            self._model.close(0, seconds, complete)
        self._whole_session_seconds = 0
