"""One symbol's arrays for the kernels, and their stored form."""

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters.core.base import Floats, Snapshot
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.heston.window import DIVISORS, FOLLOWS, SHRUNK, STATE, SUMS, window_of

_SUM_NAMES = [str(field[0]) for field in SUMS]


class Memory:
    """`arrays` are the first three arguments of `advance` and `learn`.

    Of a stored window the newest blocks are kept, so its length may change between runs. While
    `blocks_per_session` is None it keeps its length.
    """

    __slots__ = ("arrays",)

    def __init__(
        self,
        settings: HestonSettings,
        blocks_per_session: int | None,
        stored: Snapshot | None = None,
    ) -> None:
        stored, sessions = stored or {}, settings.window_sessions
        variances = stored.get("window", ())
        length = len(variances) if blocks_per_session is None else sessions * blocks_per_session
        length = max(length, 3)
        window = window_of(
            _newest(variances, length, np.nan),
            _newest(stored.get("corrections", ()), length, 0),
            _newest(stored.get("follows", ()), length, 0),
        )
        states, past_noise = np.zeros(1, STATE), np.zeros((sessions, 2))
        if past := stored.get("past_noise", [])[-sessions:]:
            past_noise[-len(past) :] = [(session["rv_1s"], session["rv"]) for session in past]
        states["past_sessions"] = len(past)
        for name in ("last_end", "plain_blocks"):
            states[name] = stored.get(name, 0)

        # Sums that are missing, or were made for another window, are rebuilt at the next block.
        sums = stored.get("sums", {})
        made_for = [sums.get(name) for name in ("length", "lags", "shrink")]
        wanted = [length, settings.hac_lags, settings.shrink_bad_blocks]
        if made_for == wanted and len(variances) == length and sums.keys() >= set(_SUM_NAMES):
            for name in _SUM_NAMES:
                states[name] = sums[name]
            for divisor in DIVISORS[1:]:
                window["flags"][window["variance"] > divisor * sums["median"]] += SHRUNK
        self.arrays = states, window, past_noise

    @property
    def last_end(self) -> int:
        return int(self.arrays[0]["last_end"][0])

    def dump(self) -> Snapshot:
        """The window is stored oldest first. The sums go with it, so that a restart is exact."""
        states, ring, past_noise = self.arrays
        state = states[0]
        variances, corrections, flags = (
            np.concatenate([ring[name][state["oldest"] :], ring[name][: state["oldest"]]])
            for name in ("variance", "correction", "flags")
        )
        past = past_noise[len(past_noise) - state["past_sessions"] :].tolist()
        sums = {name: state[name] for name in _SUM_NAMES}
        return {
            "window": variances,
            "corrections": corrections,
            "follows": (flags & FOLLOWS).astype(np.bool_),
            "last_end": int(state["last_end"]),
            "plain_blocks": int(state["plain_blocks"]),
            "past_noise": [{"rv_1s": fine, "rv": coarse} for fine, coarse in past],
            "sums": {name: v.copy() if v.ndim else v.item() for name, v in sums.items()},
        }


def _newest(values: ArrayLike, size: int, empty: float) -> Floats:
    return np.concatenate([np.full(size, empty), values])[-size:]
