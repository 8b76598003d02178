"""The Heston estimator: over a moving window of blocks, or over given sessions."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from volstream.filters import format_1
from volstream.filters.arguments import settings_of
from volstream.filters.base import Estimator, Floats, Grid, Singles, Snapshot
from volstream.filters.block_checks import BlockChecks, listed
from volstream.filters.blocks.records import Block, Denoised
from volstream.filters.blocks.source import VarianceSource
from volstream.filters.heston.gmm import BlockWindow, Flags, estimate
from volstream.filters.heston.inputs import require_decimal, runs_of
from volstream.filters.heston.result import HestonState, Noise, state_of
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.results import Results
from volstream.filters.state import Stateful, Stored

_NEEDS_TICKS = "the moments need ticks: they do not allow for the measurement error of bars"
_ON_BARS = HestonState("unsupported", _NEEDS_TICKS, 0, 0, None, noisy=False)


class HestonStep(NamedTuple):
    state: HestonState
    newest_is_bad: bool  # the block was shrunk


class _SessionNoise(msgspec.Struct):
    rv_1s: float
    rv: float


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
    _window: Stored[Floats]
    _corrections: Stored[Singles]
    _source: Stored[VarianceSource]
    _plain_blocks: Stored[int] = 0  # until the last plain block has left the window
    _follows: Stored[Flags]
    _last_end: Stored[int] = 0
    _past_noise: Stored[list[_SessionNoise]]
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
        self._grid = Grid()  # until the first block
        self._window, self._follows = np.empty(0), np.empty(0, np.bool_)
        self._corrections, self._source = np.empty(0, np.float32), VarianceSource()
        self._resize(settings.window_sessions * (blocks_per_session or 0))
        self._past_noise = []
        self.newest_is_bad = False

    def __repr__(self) -> str:
        return self._checks.described(super().__repr__())

    def update(self, block: Block) -> HestonState:
        """Add the symbol's next block to the window, and refit."""
        self._grid = self._checks.admit(block, self._last_end)
        self._resize(self._settings.window_sessions * self._grid.blocks_per_session)
        return self._update(block)

    def run(self, blocks: Iterable[Block]) -> Results[HestonState]:
        """`update` with each block. The list's `to_frame()` is indexed by the blocks' ends."""
        blocks = listed(blocks)
        return Results([self.update(block) for block in blocks], [block.end for block in blocks])

    def _resize(self, length: int) -> None:
        if (length := max(length, 3)) != len(self._window):
            self._window = _newest(self._window, length, np.nan)
            self._corrections = _newest(self._corrections, length, 0).astype(np.float32)
            self._follows = _newest(self._follows, length, 0).astype(np.bool_)

    def _update(self, block: Block) -> HestonState:
        window = BlockWindow(self._window, self._corrections, self._follows)
        if block.bar_freedom is not None:
            self._slide(window, block._replace(missing=True, quiet_run=0), None)
            self.newest_is_bad = False
            return _ON_BARS
        denoised, factor = self._source.choose(block)
        if factor != 1:
            self._window *= factor
        self._slide(window, block, denoised)
        self._plain_blocks = max(self._plain_blocks - 1, 0) if denoised else len(self._window)
        level_error = denoised.level_error if denoised else 0.0
        state, self.newest_is_bad = fit_window(
            window,
            Noise(self._noise_ratio(block), not self._plain_blocks, level_error),
            self._grid.block_seconds,
            block.session.regular_seconds,
            self._settings,
            self._grid.sessions_per_year,
        )
        if block.last:
            self._past_noise.append(
                _SessionNoise(block.so_far.rv_1s or 0.0, block.so_far.rv or 0.0)
            )
            del self._past_noise[: -self._settings.window_sessions]
        return state

    def _slide(self, window: BlockWindow, block: Block, denoised: Denoised | None) -> None:
        for column in window:
            column[:-1] = column[1:]
        window.variances[-1] = denoised.variance if denoised else block.rv
        window.corrections[-1] = denoised.unbiased - denoised.variance if denoised else 0.0
        window.follows[-1] = block.number > 0 and block.end - block.seconds == self._last_end
        self._last_end = block.end
        if block.missing or block.price is None:
            # A run of quiet blocks is known to be an outage only once it has grown long.
            window.variances[-max(block.quiet_run, 1) :] = np.nan

    def _noise_ratio(self, block: Block) -> float | None:
        fine, coarse = block.so_far.rv_1s or 0.0, block.so_far.rv or 0.0
        share = 1.0
        if len(self._past_noise) == self._settings.window_sessions:
            share = max(0.0, 1 - (block.number + 1) / self._grid.blocks_per_session)
        for past in self._past_noise:
            fine, coarse, share = fine + share * past.rv_1s, coarse + share * past.rv, 1.0
        return fine / coarse if coarse > 1e-24 else None

    def _load(self, fields: Snapshot) -> None:
        # The newest blocks are kept, so the window's length may change between runs.
        if self._checks.size is None:  # the next block will set it
            self._resize(len(fields["window"]))
        size, past_noise = len(self._window), fields["past_noise"]
        fitted = {
            name: _newest(fields.get(name, ()), size, empty)
            for name, empty in (("window", np.nan), ("corrections", 0), ("follows", 0))
        }
        super()._load(
            fields | fitted | {"past_noise": past_noise[-self._settings.window_sessions :]}
        )


def _newest(values: ArrayLike, size: int, empty: float) -> Floats:
    return np.concatenate([np.full(size, empty), values])[-size:]


class HestonModel(Heston):
    def __init__(self, settings: HestonSettings, grid: Grid) -> None:
        super().__init__(
            grid.blocks_per_session, settings, grid.sessions_per_year, grid.block_seconds
        )
        self._grid = grid

    def step(self, block: Block) -> HestonStep:
        return HestonStep(self._update(block), self.newest_is_bad)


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
    settings = settings_of(HestonSettings, settings)
    state, _ = fit_window(plain, Noise(noise_ratio), seconds, length, settings, per_year)
    require_decimal(state.theta)
    return state


def joined(runs: list[Floats], corrections: list[Floats]) -> BlockWindow:
    """One window from unbroken runs of blocks."""
    follows = np.concatenate([np.arange(len(run)) > 0 for run in runs])
    return BlockWindow(np.concatenate(runs), np.concatenate(corrections, dtype=np.float32), follows)


def fit_window(
    window: BlockWindow,
    noise: Noise,
    block_seconds: int,
    session_seconds: int,
    settings: HestonSettings,
    sessions_per_year: float,
) -> tuple[HestonState, bool]:
    """The estimate, and whether the newest block was shrunk."""
    step = block_seconds / session_seconds
    estimates, sample = estimate(
        window, step, settings.hac_lags, settings.shrink_bad_blocks, settings.min_rows
    )
    state = state_of(estimates, sample, noise, block_seconds, step, settings, sessions_per_year)
    return state, sample.newest_is_bad
