"""What each second of a session is subject to: the opening pattern, and the shocks."""

import math

import numpy as np

from volstream.feeds.simulator import paths
from volstream.feeds.simulator.market import Market, Shock
from volstream.filters.core.base import Floats
from volstream.filters.inputs.sessions import Session

# Our choices, not fits: an event's share that comes at once, and the time constant of the rest.
_JUMP_SHARE = 0.3
_WAVE_SECONDS = 600.0


def pattern_of(market: Market, session: Session) -> Floats:
    pattern = paths.opening_pattern(market, session.regular_seconds)
    # A day on which the clocks go back can outlast a regular one.
    return np.pad(pattern, (0, max(0, session.seconds - len(pattern))), "edge")


def drivers_of(pattern: Floats, session: Session, seconds: range, shocks: list[Shock]) -> Floats:
    """A row for each of these seconds, with the columns that `paths` names."""
    drivers = np.zeros((len(seconds), 4))
    drivers[:, paths.GAMMA_MULTIPLE] = 1.0
    drivers[:, paths.VARIANCE_MULTIPLE] = pattern[seconds.start : seconds.stop]
    # Events come last, so that no burst multiplies them.
    for shock in sorted(shocks, key=lambda shock: shock.kind == "event"):
        since = np.arange(seconds.start, seconds.stop) - shock.second
        if shock.kind == "jump":
            drivers[since == 0, paths.JUMP] += shock.size
        elif shock.kind == "event":
            drivers[since == 0, paths.JUMP_VARIANCE] += _JUMP_SHARE * shock.size
            wave = (1 - _JUMP_SHARE) * shock.size * session.regular_seconds
            shares = -math.expm1(-1 / _WAVE_SECONDS) * np.exp(-since[since >= 0] / _WAVE_SECONDS)
            drivers[since >= 0, paths.VARIANCE_MULTIPLE] += wave * shares
        else:
            column = paths.VARIANCE_MULTIPLE if shock.kind == "burst" else paths.GAMMA_MULTIPLE
            drivers[(since >= 0) & (since < shock.seconds), column] *= shock.size
    return drivers
