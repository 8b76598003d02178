"""The Heston estimator: over a moving window of blocks, or over given sessions."""

from collections.abc import Iterable
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from volstream.filters import format_1
from volstream.filters.base import Estimator, Floats, Grid, Singles, Snapshot
from volstream.filters.blocks.records import Block, Denoised
from volstream.filters.blocks.source import VarianceSource
from volstream.filters.errors import VolstreamError
from volstream.filters.heston.gmm import BlockWindow, Flags, estimate
from volstream.filters.heston.result import HestonState, Noise, state_of
from volstream.filters.heston.settings import HestonSettings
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
    """Refits Sun's moment estimator at every block."""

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
        blocks_per_session: int = 234,
        settings: HestonSettings = HestonSettings(),
        sessions_per_year: float = 252.0,
        block_seconds: int = 100,
    ) -> None:
        self._settings = settings
        self._grid = Grid(block_seconds, blocks_per_session, sessions_per_year)
        length = max(settings.window_sessions * blocks_per_session, 3)
        self._window, self._follows = np.full(length, np.nan), np.zeros(length, np.bool_)
        self._corrections, self._source = np.zeros(length, np.float32), VarianceSource()
        self._past_noise = []
        self.newest_is_bad = False

    def update(self, block: Block) -> HestonState:
        """Add a block to the window, and refit."""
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
        size, past_noise = len(self._window), fields["past_noise"]
        fitted = {
            name: np.concatenate([np.full(size, empty), fields.get(name, ())])[-size:]
            for name, empty in (("window", np.nan), ("corrections", 0), ("follows", 0))
        }
        super()._load(
            fields | fitted | {"past_noise": past_noise[-self._settings.window_sessions :]}
        )


class HestonModel(Heston):
    def __init__(self, settings: HestonSettings, grid: Grid) -> None:
        super().__init__(
            grid.blocks_per_session, settings, grid.sessions_per_year, grid.block_seconds
        )

    def step(self, block: Block) -> HestonStep:
        return HestonStep(self.update(block), self.newest_is_bad)


def fit_heston(
    sessions: Iterable[ArrayLike],
    settings: HestonSettings = HestonSettings(),
    *,
    block_seconds: int = 100,
    session_seconds: int = 23_400,
    sessions_per_year: float = 252.0,
    noise_ratio: float | None = None,
) -> HestonState:
    """One estimate from the block variances of each session, with NaN for a missing block."""
    days = [np.asarray(session, np.float64) for session in sessions]
    if not days or any(day.ndim != 1 or not len(day) for day in days):
        raise VolstreamError("give a list of sessions, each a sequence of block variances")
    window = np.concatenate(days)
    if (window < 0).any() or np.isinf(window).any():
        raise VolstreamError("a block variance is negative or infinite; use NaN for a missing one")
    plain = joined(days, [np.zeros(len(window))])
    noise = Noise(noise_ratio)
    return fit_window(plain, noise, block_seconds, session_seconds, settings, sessions_per_year)[0]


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
