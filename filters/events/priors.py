"""What an event is expected to add before a symbol has seen its kind.

An event adds variance in three parts: a jump at its time, or in the gap that holds it, and a fast
and a slow wave of busy trading. Sizes are multiples of an ordinary session's variance.
"""

import numpy as np

from volstream.filters.inputs.events import FOMC_PRESS_CONFERENCE, FOMC_STATEMENT, IMPACTS, Event

JUMP, FAST, SLOW = PARTS = 0, 1, 2
USUAL_NIGHT = 0.35  # of a session's variance, as in US stocks
_GROUPS = (*IMPACTS, "own", FOMC_STATEMENT, FOMC_PRESS_CONFERENCE)
_NAMED = {name.casefold(): name for name in (FOMC_STATEMENT, FOMC_PRESS_CONFERENCE)}

# For each group, the sizes in a session and in a gap. The former were chosen on 2018 with
# `python -m benchmarks.events`, and the latter are set to match. A company's own event moves its
# price as some six sessions do: about 3% for a large US stock.
# fmt: off
PRIORS = np.array([
    (0.015, 0.012, 0.028), (0.04, 0.0, 0.0),  # high
    (0.001, 0.0003, 0.0007), (0.002, 0.0, 0.0),  # medium
    (0.0, 0.0, 0.0), (0.0, 0.0, 0.0),  # low
    (1.0, 0.3, 0.7), (6.0, 0.3, 0.7),  # own
    (0.2, 0.15, 0.3), (0.4, 0.0, 0.0),  # statement
    (0.01, 0.03, 0.3), (0.2, 0.0, 0.0),  # press conference
])
# fmt: on


def prior_of(event: Event, in_gap: bool) -> int:
    """Its row of `PRIORS`."""
    return 2 * _GROUPS.index(_group_of(event)) + in_gap


def is_large(event: Event) -> bool:
    """Whether it is expected to show in a whole day's variance."""
    return _group_of(event) not in IMPACTS


def _group_of(event: Event) -> str:
    group = "own" if event.symbol and event.impact == "high" else event.impact
    return _NAMED.get(event.name.casefold(), group)
