"""The Heston estimator: over a moving window of blocks, or over given sessions."""

import math
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from volstream.filters.blocks.checks import BlockChecks, listed
from volstream.filters.blocks.estimator import BlockEstimator
from volstream.filters.blocks.model import BlockRun
from volstream.filters.blocks.records import Block
from volstream.filters.core import format_1
from volstream.filters.core.base import Grid, Records, Snapshot
from volstream.filters.core.results import Results
from volstream.filters.heston.inputs import require_decimal, runs_of
from volstream.filters.heston.report import Noise, report, rules_of
from volstream.filters.heston.result import REPORT, HestonState
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.heston.shrinkage import settle
from volstream.filters.heston.step import HestonModel
from volstream.filters.heston.sums import rebuild
from volstream.filters.heston.window import STATE, joined
from volstream.filters.inputs.arguments import settings_of


class Heston(BlockEstimator):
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
    _MODEL = HestonModel
    _from_format_1 = staticmethod(format_1.heston)

    def __init__(
        self,
        blocks_per_session: int | None = None,
        settings: HestonSettings = HestonSettings(),
        sessions_per_year: float | None = None,
        block_seconds: int | None = None,
    ) -> None:
        checks = BlockChecks(blocks_per_session, sessions_per_year, block_seconds)
        super().__init__(settings_of(HestonSettings, settings), checks)
        self.newest_is_bad = False

    def update(self, block: Block) -> HestonState:
        """Add the symbol's next block to the window, and refit."""
        if (grid := self._checks.admit(block, self._last_end)) != self._model.grid:
            self._use(grid, self._model.dump(0))
        out, self._last_end = self._step(BlockRun.of(block)), block.end
        self.newest_is_bad = out.array["newest_is_bad"].item()
        return cast(HestonState, out[0])

    def run(self, blocks: Iterable[Block]) -> Results[HestonState]:
        """`update` with each block. The list's `to_frame()` is indexed by the blocks' ends."""
        blocks = listed(blocks)
        return Results([self.update(block) for block in blocks], [block.end for block in blocks])

    def _load(self, fields: Snapshot) -> None:
        grid = self._model.grid
        if not (self._checks.grid or self._checks.size):  # the window keeps its length until then
            size = -(-len(fields.get("window", ())) // self._settings.window_sessions)
            grid = grid._replace(blocks_per_session=size)
        self._use(grid, fields)
        self._last_end = fields.get("last_end", 0)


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
    state, out = np.zeros(1, STATE)[0], REPORT.blank(1)
    state["lags"], state["shrink"] = rules[0]["hac_lags"], rules[0]["shrink_bad_blocks"]
    settle(state, window)
    rebuild(state, window)
    report(state, noise, int(session_seconds), rules[0], out.array[0])
    out.array["done"] = True
    return cast(HestonState, out[0])
