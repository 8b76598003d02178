"""The Heston estimator's table, and the stored form of one row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters.core.base import Flags, Floats, Records, Snapshot
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.heston.window import DIVISORS, FOLLOWS, HELD, SHRUNK, STATE, SUMS, window_of

_SUM_NAMES = [str(field[0]) for field in SUMS]


class HestonTable(NamedTuple):
    state: Records
    plain: Flags
    window: Records
    past_noise: Floats  # each closed session's 1-second and 5-minute variances, the newest last


def first_row(settings: HestonSettings, blocks_per_session: int) -> HestonTable:
    length = max(settings.window_sessions * blocks_per_session, 3)
    window = window_of(np.full((1, length), np.nan), 0, 0)
    past_noise = np.zeros((1, settings.window_sessions, 2))
    return HestonTable(np.zeros(1, STATE), np.zeros(1, np.bool_), window, past_noise)


def dump_row(own: HestonTable) -> Snapshot:
    """The window is stored oldest first. The sums go with it, so that a restart is exact."""
    state, ring = own.state[0], own.window
    variances, corrections, flags = (
        np.concatenate([ring[name][state["oldest"] :], ring[name][: state["oldest"]]])
        for name in ("variance", "correction", "flags")
    )
    past = own.past_noise[len(own.past_noise) - state["past_sessions"] :].tolist()
    sums = {name: state[name] for name in _SUM_NAMES}
    return {
        "source": {"plain": own.plain.copy()},
        "window": variances,
        "corrections": corrections,
        "follows": (flags & FOLLOWS).astype(np.bool_),
        "last_end": int(state["last_end"]),
        "plain_blocks": int(state["plain_blocks"]),
        **{name: int(state[name]) for name in HELD},
        "past_noise": [{"rv_1s": fine, "rv": coarse} for fine, coarse in past],
        "sums": {name: v.copy() if v.ndim else v.item() for name, v in sums.items()},
    }


def load_row(own: HestonTable, stored: Snapshot, settings: HestonSettings) -> None:
    """Of a stored window the newest blocks are kept, so its length may change between runs."""
    state, plain, window, past_noise = own
    variances, length = stored.get("window", ()), len(window)
    plain[:] = stored.get("source", {}).get("plain", False)
    window["variance"] = _newest(variances, length, np.nan)
    window["correction"] = _newest(stored.get("corrections", ()), length, 0)
    window["flags"] = _newest(stored.get("follows", ()), length, 0)
    state.view(np.uint8).fill(0)
    if past := stored.get("past_noise", [])[-len(past_noise) :]:
        past_noise[-len(past) :] = [(session["rv_1s"], session["rv"]) for session in past]
    state["past_sessions"] = len(past)
    for name in ("last_end", "plain_blocks", *HELD):
        state[name] = stored.get(name, 0)

    # Sums that are missing, or were made for another window, are rebuilt at the next block.
    sums = stored.get("sums", {})
    made_for = [sums.get(name) for name in ("length", "lags", "shrink")]
    wanted = [length, settings.hac_lags, settings.shrink_bad_blocks]
    if made_for == wanted and len(variances) == length and sums.keys() >= set(_SUM_NAMES):
        for name in _SUM_NAMES:
            state[name] = sums[name]
        for divisor in DIVISORS[1:]:
            window["flags"][window["variance"] > divisor * sums["median"]] += SHRUNK


def _newest(values: ArrayLike, size: int, empty: float) -> Floats:
    return np.concatenate([np.full(size, empty), values])[-size:]
