"""The Heston estimator: over a moving window of blocks, or over given sessions."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from volstream.filters.blocks.checks import BlockChecks, listed
from volstream.filters.blocks.records import Block
from volstream.filters.blocks.run import BlockRun
from volstream.filters.blocks.source import VarianceSource
from volstream.filters.core import format_1
from volstream.filters.core.base import Estimator, Grid, Records, Snapshot
from volstream.filters.core.results import Results
from volstream.filters.core.state import Stateful, Stored
from volstream.filters.heston.inputs import require_decimal, runs_of
from volstream.filters.heston.memory import Memory
from volstream.filters.heston.report import Noise, report, rules_of
from volstream.filters.heston.result import REPORT, HestonState, states_of
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.heston.shrinkage import settle
from volstream.filters.heston.step import run_blocks
from volstream.filters.heston.sums import rebuild
from volstream.filters.heston.window import STATE, joined
from volstream.filters.inputs.arguments import settings_of

_shared_rules = lru_cache(maxsize=64)(rules_of)


class HestonStep(NamedTuple):
    states: Iterator[HestonState]
    shrunk: list[bool]  # whether each block was


class Heston(Estimator, Stateful):
    """Refits Sun's moment estimator at every block of one symbol.

    Parameters
    ----------
    blocks_per_session, block_seconds : by default those of the blocks, which must agree if given.
    settings : the window, and the levels of the tests.
    sessions_per_year : for annualized figures. By default 252; 365 on `24/7`, and 260 on `FX`.

    References
    ----------
    Sun (2016), "Modeling Volatility Using High Frequency Data", eqs. 1.8 and 1.27.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> from volstream.filters import blocks_of
    >>> market = Simulator("SIM")
    >>> blocks = blocks_of(market.ticks(1), market.calendar)["SIM"]
    >>> frame = Heston().run(blocks).to_frame()
    >>> frame.index.name, frame[["status", "kappa", "theta_annualized"]].shape
    ('time', (234, 3))
    """

    _settings: HestonSettings
    _source: Stored[VarianceSource]
    _from_format_1 = staticmethod(format_1.heston)

    def __init__(
        self,
        blocks_per_session: int | None = None,
        settings: HestonSettings = HestonSettings(),
        sessions_per_year: float | None = None,
        block_seconds: int | None = None,
    ) -> None:
        self._settings = settings_of(HestonSettings, settings)
        self._checks = BlockChecks(blocks_per_session, sessions_per_year, block_seconds)
        self._source = VarianceSource()
        self._memory = Memory(self._settings, blocks_per_session or 0)
        self._rules = _shared_rules(self._settings, Grid())  # until the first block
        self.newest_is_bad = False

    def __repr__(self) -> str:
        return self._checks.described(super().__repr__())

    def update(self, block: Block) -> HestonState:
        """Add the symbol's next block to the window, and refit."""
        is_first = self._checks.grid is None
        grid = self._checks.admit(block, self._memory.last_end)
        if is_first:
            self._rules = _shared_rules(self._settings, grid)
            self._memory = Memory(self._settings, grid.blocks_per_session, self._memory.dump())
        (state,), (self.newest_is_bad,) = self._fit(BlockRun.of(block))
        return state

    def run(self, blocks: Iterable[Block]) -> Results[HestonState]:
        """`update` with each block. The list's `to_frame()` is indexed by the blocks' ends."""
        blocks = listed(blocks)
        return Results([self.update(block) for block in blocks], [block.end for block in blocks])

    def _fit(self, blocks: BlockRun) -> HestonStep:
        rows = REPORT.zeros(len(blocks.rows))
        run_blocks(self._memory.arrays, self._source.plain, self._rules, blocks.rows, rows)
        return HestonStep(states_of(rows), rows["newest_is_bad"].tolist())

    def _dump(self) -> Snapshot:
        return super()._dump() | self._memory.dump()

    def _load(self, fields: Snapshot) -> None:
        super()._load(fields)
        grid = self._checks.grid
        size = grid.blocks_per_session if grid else self._checks.size
        self._memory = Memory(self._settings, size, fields)


class HestonModel(Heston):
    def __init__(self, settings: HestonSettings, grid: Grid) -> None:
        super().__init__(
            grid.blocks_per_session, settings, grid.sessions_per_year, grid.block_seconds
        )
        self._rules = _shared_rules(self._settings, grid)

    def step(self, blocks: BlockRun) -> HestonStep:
        return self._fit(blocks)


def fit_heston(
    sessions: Any,
    settings: HestonSettings = HestonSettings(),
    *,
    block_seconds: int | None = None,
    session_seconds: int | None = None,
    sessions_per_year: float | None = None,
    noise_ratio: float | None = None,
) -> HestonState:
    """One estimate from block variances, each a decimal scaled to a session, or NaN if missing.

    Parameters
    ----------
    sessions : a sequence of block variances for each session; or a pandas Series indexed by time;
        or a pandas, polars or Arrow table with a time column and `rv`.
    settings : the levels of the tests. All the blocks are used, whatever the window.
    block_seconds : by default the spacing of the times, or 100 without them.
    session_seconds : by default 23,400. Sessions that do not fit these two are refused.
    sessions_per_year : by default 252. It must be given for sessions of 24 hours.
    noise_ratio : 1-second over 5-minute variance, if known. A large one makes the status `noisy`.

    References
    ----------
    Sun (2016), "Modeling Volatility Using High Frequency Data", eqs. 1.8 and 1.27.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> from volstream.filters import blocks_of
    >>> market = Simulator("SIM")
    >>> blocks = blocks_of(market.ticks(1), market.calendar)["SIM"]
    >>> fit_heston([[block.rv for block in blocks]]).blocks
    234
    """
    runs = runs_of(sessions, block_seconds, session_seconds, sessions_per_year)
    days, seconds, length, per_year = runs
    plain = joined(days, [np.zeros(sum(map(len, days)))])
    grid = Grid(seconds, -(-length // seconds), per_year)
    rules = rules_of(settings_of(HestonSettings, settings), grid)
    noise = Noise(math.nan if noise_ratio is None else float(noise_ratio))
    state = fit_window(plain, noise, length, rules)
    require_decimal(state.theta)
    return state


def fit_window(window: Records, noise: Noise, session_seconds: int, rules: Records) -> HestonState:
    """The estimate from a whole window, oldest first. Its bad blocks are marked in place."""
    state, out = np.zeros(1, STATE)[0], REPORT.zeros(1)
    state["lags"], state["shrink"] = rules[0]["hac_lags"], rules[0]["shrink_bad_blocks"]
    settle(state, window)
    rebuild(state, window)
    report(state, noise, int(session_seconds), rules[0], out[0])
    return next(states_of(out))
