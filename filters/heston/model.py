"""The Heston estimator: over a moving window of blocks, or over given sessions."""

from collections.abc import Iterable
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from volstream.filters import format_1
from volstream.filters.base import Estimator, Floats, Grid, Snapshot
from volstream.filters.blocks.records import Block
from volstream.filters.errors import VolstreamError
from volstream.filters.heston.gmm import Flags, estimate
from volstream.filters.heston.result import HestonState, state_of
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.state import Stateful, Stored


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
        self._past_noise = []
        self.newest_is_bad = False

    def update(self, block: Block) -> HestonState:
        """Add a block to the window, and refit."""
        self._slide(block)
        state, self.newest_is_bad = _fit(
            self._window,
            self._follows,
            self._noise_ratio(block),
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

    def _slide(self, block: Block) -> None:
        window, follows = self._window, self._follows
        window[:-1], follows[:-1] = window[1:], follows[1:]
        window[-1] = block.rv
        follows[-1] = block.number > 0 and block.end - block.seconds == self._last_end
        self._last_end = block.end
        if block.missing or block.price is None:
            # A run of quiet blocks is known to be an outage only once it has grown long.
            window[-max(block.quiet_run, 1) :] = np.nan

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
        size = len(self._window)
        window = np.concatenate([np.full(size, np.nan), fields["window"]])[-size:]
        follows = np.concatenate([np.zeros(size), fields["follows"]])[-size:]
        past_noise = fields["past_noise"][-self._settings.window_sessions :]
        super()._load(fields | {"window": window, "follows": follows, "past_noise": past_noise})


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
    follows = np.concatenate([np.arange(len(day)) > 0 for day in days])
    return _fit(
        window, follows, noise_ratio, block_seconds, session_seconds, settings, sessions_per_year
    )[0]


def _fit(
    window: Floats,
    follows: Flags,
    noise_ratio: float | None,
    block_seconds: int,
    session_seconds: int,
    settings: HestonSettings,
    sessions_per_year: float,
) -> tuple[HestonState, bool]:
    step = block_seconds / session_seconds
    estimates, sample = estimate(
        window, follows, step, settings.hac_lags, settings.shrink_bad_blocks, settings.min_rows
    )
    state = state_of(
        estimates, sample, noise_ratio, block_seconds, step, settings, sessions_per_year
    )
    return state, sample.newest_is_bad
