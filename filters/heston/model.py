"""The Heston estimator: over a moving window of blocks, or over given sessions."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters.base import Floats, Snapshot
from volstream.filters.blocks.records import Block
from volstream.filters.errors import VolstreamError
from volstream.filters.heston.gmm import Flags, estimate
from volstream.filters.heston.result import HestonState, state_of
from volstream.filters.heston.settings import HestonSettings


class Heston:
    """Refits Sun's moment estimator at every block."""

    def __init__(
        self,
        blocks_per_session: int = 234,
        settings: HestonSettings = HestonSettings(),
        sessions_per_year: float = 252.0,
        block_seconds: int = 100,
    ) -> None:
        self._settings = settings
        self._sessions_per_year = sessions_per_year
        self._block_seconds = block_seconds
        self._blocks_per_session = blocks_per_session
        length = max(settings.window_sessions * blocks_per_session, 3)
        self._window: Floats = np.full(length, np.nan)
        self._follows: Flags = np.zeros(length, np.bool_)
        self._last_end = 0
        # (rv_1s, rv) of the latest closed sessions
        self._past_noise: deque[tuple[float, float]] = deque(maxlen=settings.window_sessions)
        self.newest_is_bad = False

    def update(self, block: Block) -> HestonState:
        self._slide(block)
        state, self.newest_is_bad = _fit(
            self._window,
            self._follows,
            self._noise_ratio(block),
            self._block_seconds,
            block.session.regular_seconds,
            self._settings,
            self._sessions_per_year,
        )
        if block.last:
            self._past_noise.append((block.so_far.rv_1s or 0.0, block.so_far.rv or 0.0))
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
        if len(self._past_noise) == self._past_noise.maxlen:
            share = max(0.0, 1 - (block.number + 1) / self._blocks_per_session)
        for past_fine, past_coarse in self._past_noise:
            fine, coarse, share = fine + share * past_fine, coarse + share * past_coarse, 1.0
        return fine / coarse if coarse > 1e-24 else None

    def snapshot(self) -> Snapshot:
        return {
            "window": self._window.copy(),
            "follows": self._follows.astype(np.uint8),
            "last_end": self._last_end,
            "past_noise": [list(session) for session in self._past_noise],
        }

    def restore(self, snapshot: Snapshot) -> None:
        # The newest blocks are kept, so the window's length may change between runs.
        kept = min(len(self._window), len(snapshot["window"]))
        self._window[:], self._follows[:] = np.nan, False
        self._window[-kept:] = snapshot["window"][-kept:]
        self._follows[-kept:] = snapshot["follows"][-kept:]
        self._last_end = snapshot["last_end"]
        self._past_noise.clear()
        self._past_noise.extend((fine, coarse) for fine, coarse in snapshot["past_noise"])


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
