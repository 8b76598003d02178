"""State from a release that let one hour teach it anything, and took a weekend for a night."""

import numpy as np

from volstream.filters.core.base import Records, Snapshot
from volstream.filters.forecast.boundaries import BREAK, NIGHT, WEEKEND, WEEKEND_NIGHTS
from volstream.filters.forecast.knots import first_knots
from volstream.filters.forecast.predictors import HOUR, WEEK

# The blocks' calibration needs a whole session to recover, and the state is judged by those blocks.
CLOSES_BEFORE_REVIEW = 2
_BENT = 4.0  # times the last hour's variance; a calm hour is seldom so far below the month


def take_gaps(state: Records, stored: Snapshot, is_round_the_clock: bool) -> None:
    """A market that trades all week had only weekends to learn its nights from."""
    cells, (pause, night) = state["boundaries"][0], np.ravel(stored["gaps"])
    weekend = night if is_round_the_clock else WEEKEND_NIGHTS * night
    cells["variance"][[BREAK, NIGHT, WEEKEND]] = pause, night, weekend
    cells["seen"][[BREAK, NIGHT]] = np.ravel(stored["gaps_seen"])


def review(state: Records, session_seconds: int) -> None:
    """If its long means hold a disaster, forget that, and what the regressions made of it."""
    memory = state["memory"][0]
    now = memory["means"][HOUR]
    if memory["means"][WEEK:].max() > _BENT * now > 0:
        for name in ("means", "bounded"):
            np.minimum(memory[name], now, out=memory[name])
        memory["returns"] = 0.0
        state["knots"], state["waiting"]["end"] = first_knots(session_seconds), 0
