"""Forecasts that wait for their spans to end, and what is learned and scored when they do."""

import math
from typing import Any

import numpy as np

from volstream.filters.core.base import Records, Singles
from volstream.filters.core.jit import copy, kernel
from volstream.filters.core.robust import fading
from volstream.filters.forecast.knots import (
    LEAST_SHARE,
    NOISE,
    Outcome,
    calibrate,
    interpolate,
    regress,
    weight_of,
    weight_of_error,
)
from volstream.filters.forecast.predictors import MEANS, NAMES

# Forecasts of one horizon that wait at a time. Spans that overlap more would add little.
OVERLAP = 6
_LEAST_SEEN = 0.9  # of a span, for it to count

WAITING = np.dtype(
    [
        ("end", "<i8"),  # 0 for a free place
        ("seconds", "<f4"),
        ("every", "<f4"),  # seconds between the forecasts that are kept
        ("z", "<f4", len(NAMES)),
        ("base", "<f4"),
        ("logs", "<f4", 1 + MEANS),  # what was forecast, and what each plain mean would have been
        ("bounds", "<f4", 4),  # the interval's ends as those logs, and the range's
        ("seen", "<f4"),  # seconds so far, that were not missing
        ("usual", "<f4"),  # the same, weighted by the pattern
        ("realized", "<f4"),  # and by the variance
        ("move", "<f4"),
        ("turmoil", "<f4"),  # when it was made
        ("event_share", "<f4"),  # of the variance that was expected
        ("by_events", "<f4"),  # the part of `realized` that was put down to them
        ("unscored", "<f4"),  # 1 if it was not `ok`
    ]
)
SCORE = np.dtype(
    [
        ("count", "<i8"),
        ("errors", "<f8", 1 + MEANS),  # means, in the order of `logs`
        ("squares", "<f8", 1 + MEANS),
        ("coverage", "<f8"),
        ("breaches", "<f8"),
    ]
)


@kernel
def settle(
    waiting: Any, knots: Records, horizon: int, score: Any, memory: float, score_memory: float
) -> None:
    """Score a forecast whose span has ended, and then learn from it. Memories are in seconds."""
    waiting["end"] = 0
    if waiting["seen"] < _LEAST_SEEN * waiting["seconds"]:
        return
    logs, bounds, move = waiting["logs"], waiting["bounds"], waiting["move"]
    realized = np.float64(waiting["realized"]) / waiting["usual"]
    observed = max(math.log(realized + 1e-300), logs[0] + math.log(LEAST_SHARE))
    z, calibration = np.empty(len(waiting["z"])), np.empty(6)
    copy(waiting["z"], z)
    seconds = np.float64(waiting["seconds"])
    error = observed - waiting["base"] - interpolate(knots, seconds, z, calibration)
    # The regressions are of ordinary variance, of which a span that events fill says little.
    ordinary = 1 - np.float64(waiting["by_events"]) / max(waiting["realized"], 1e-300)
    error += math.log(max(ordinary, LEAST_SHARE))
    worth = min(ordinary, 1 - np.float64(waiting["event_share"])) ** 2
    trust = weight_of_error(error, calibration[NOISE]) * fading(waiting["turmoil"])
    below, above, reach = observed < bounds[0], observed > bounds[1], move / bounds[2 + (move > 0)]
    outcome = Outcome(error, trust, below, above, move < bounds[2], move > bounds[3], reach)

    if not waiting["unscored"]:
        _score(score, logs, observed, outcome, waiting["every"] / score_memory)

    weight = weight_of(knots, horizon, seconds)
    if weight > 0 and worth > 0:
        spans = worth * min(waiting["every"] / waiting["seconds"], 1.0)
        forgetting = math.exp(-waiting["every"] / memory)
        for i in range(len(z)):
            z[i] *= weight
        regress(knots[horizon], z, error, calibration[NOISE], trust * spans, forgetting)
        calibrate(knots, horizon, calibration, outcome, weight * spans)


@kernel
def _score(score: Any, logs: Singles, observed: float, outcome: Outcome, rate: float) -> None:
    score["count"] += 1
    step = max(1 / score["count"], min(rate, 1.0))
    for i in range(len(logs)):
        score["errors"][i] += step * (observed - logs[i] - score["errors"][i])
        score["squares"][i] += step * ((observed - logs[i]) ** 2 - score["squares"][i])
    score["coverage"] += step * ((not (outcome.below or outcome.above)) - score["coverage"])
    score["breaches"] += step * ((outcome.fell or outcome.rose) - score["breaches"])


@kernel
def error_variances(score: Any) -> tuple[float, float]:
    """The forecast's, and the least of the plain means'."""
    least = math.inf
    for i in range(1, 1 + MEANS):
        least = min(least, score["squares"][i] - score["errors"][i] ** 2)
    return max(score["squares"][0] - score["errors"][0] ** 2, 0.0), max(least, 0.0)
