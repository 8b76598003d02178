"""What an event is expected to add before a symbol has seen its kind.

An event adds variance in two parts: a jump at its time, or in the gap that holds it, and a wave of
busy trading that follows. Sizes are multiples of an ordinary session's variance.
"""

import numpy as np

from volstream.filters.inputs.events import FOMC_PRESS_CONFERENCE, FOMC_STATEMENT, IMPACTS, Event

JUMP, WAVE = range(2)
_GROUPS = (*IMPACTS, "own", FOMC_STATEMENT, FOMC_PRESS_CONFERENCE)
_NAMED = {name.casefold(): name for name in (FOMC_STATEMENT, FOMC_PRESS_CONFERENCE)}

# fmt: off
PRIORS = np.array([
    (0.012, 0.025), (0.03, 0.0),  # high
    (0.001, 0.001), (0.002, 0.0),  # medium
    (0.0, 0.0), (0.0, 0.0),  # low
    (1.0, 1.0), (6.0, 1.0),  # own
    (0.2, 0.45), (0.4, 0.0),  # statement
    (0.01, 0.3), (0.2, 0.0),  # press conference
])
# fmt: on


def prior_of(event: Event, in_gap: bool) -> int:
    """Its row of `PRIORS`."""
    group = "own" if event.symbol and event.impact == "high" else event.impact
    return 2 * _GROUPS.index(_NAMED.get(event.name.casefold(), group)) + in_gap
