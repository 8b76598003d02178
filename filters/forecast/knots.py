"""The term structure: a regression and its calibration at four spans, and lines between them.

A span between two knots takes the mean of theirs, weighted by log time. So the forecast to the
close is the 30-minute forecast when 30 minutes are left.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import copy, kernel
from volstream.filters.core.regression import forget, learn
from volstream.filters.core.robust import fading
from volstream.filters.forecast.boundaries import MOVE_RANGE, RANGE_PER_ROOT
from volstream.filters.forecast.predictors import NAMES

# fmt: off
# Where it starts, as `python -m benchmarks.forecast --fit` prints it.
# A row for each knot, in the order of `predictors.NAMES`.
COEFFICIENTS = (
  (-0.1, 0.51, -0.1, 0.04, 0.01, -0.04, 0.37, -0.11, -0.03, 0.17, -0.01, 0.01, -0.46, 0.49, 0.01),
  (-0.06, 0.3, 0.13, 0.19, -0.03, 0.04, 0.18, -0.02, -0.04, 0.11, -0.02, 0.06, -0.26, 0.4, -0.06),
  (-0.05, 0.15, 0.15, 0.31, 0.0, 0.08, 0.13, 0.02, -0.04, 0.04, -0.03, 0.09, -0.25, 0.56, -0.08),
  (-0.03, 0.01, 0.03, 0.38, 0.07, 0.24, 0.04, 0.14, -0.03, 0.0, -0.02, 0.09, -0.08, 0.94, 0.0),
)
# fmt: on
CALIBRATIONS = (
    (0.56, 1.46, 1.83, 2.05, 3.06, 3.05),
    (0.31, 1.27, 1.68, 2.27, 3.09, 3.12),
    (0.24, 1.18, 1.59, 2.33, 3.45, 2.80),
    (0.19, 1.13, 1.63, 2.32, 3.65, 2.73),
)


HORIZON_SECONDS = (300, 1800, 7200)  # and the last knot is a whole session
KNOTS = len(HORIZON_SECONDS) + 1
CLOSE = KNOTS - 1
INTERVAL = 0.95
# Realized variance counts as at least this share of its forecast, so that 0 has a logarithm.
LEAST_SHARE = 0.01

# The calibration: the error's variance; Duan's retransformation factor; the interval's ends in
# standard deviations of the error; and the range's ends in standard deviations of the return.
NOISE, SMEARING, LOWER, UPPER, MOVE_LOWER, MOVE_UPPER = range(6)

# These count independent spans, and were chosen on the first halves of `benchmarks.forecast`.
PRIOR_VARIANCE = 0.002
_PRIOR_SPANS, _NOISE_SPANS, _SMEARING_SPANS = 8.0, 150.0, 600.0
_QUANTILE_STEP, _EARLY_STEPS, _EARLY_SPANS = 0.02, 3.0, 40.0
_OUTLIER = 2.5  # errors beyond so many deviations move the coefficients less
_WILD = 4.0  # and beyond so many, what they teach fades away
_LARGEST_RATIO, _LARGEST_SMEARING_STEP = 30.0, 0.04
# For the range of a whole session; chosen with `volstream backtest` in view.
_MOMENT_PRIOR, _MOMENT_SPANS, _FURTHEST_REACH = 60.0, 200.0, 1.4

_SIZE = len(NAMES)
KNOT = np.dtype(
    [
        ("seconds", "<f8"),
        ("spans", "<f8"),  # learned from
        ("calibration", "<f8", 6),
        ("theta", "<f8", _SIZE),
        ("covariance", "<f8", (_SIZE, _SIZE)),
    ]
)


class Outcome(NamedTuple):
    """How a span turned out."""

    error: float  # of log variance
    weight: float  # in what is learned from that
    below: bool  # the interval
    above: bool
    fell: bool  # out of the range
    rose: bool
    reach: float  # the move, over the range's end on its side


def first_knots(session_seconds: int) -> Records:
    knots = np.zeros(KNOTS, KNOT)
    knots["seconds"] = *HORIZON_SECONDS, max(session_seconds, 2 * HORIZON_SECONDS[-1])
    knots["calibration"], knots["theta"] = CALIBRATIONS, COEFFICIENTS
    knots["covariance"] = PRIOR_VARIANCE * np.eye(_SIZE)
    return knots


@kernel
def weight_of(knots: Records, knot: int, seconds: float) -> float:
    """A knot's share in a span of this length."""
    own: float = knots[knot]["seconds"]
    other = knot + (1 if seconds > own else -1)
    if other < 0 or other == KNOTS:
        return 1.0
    return max(1 - math.log(seconds / own) / math.log(knots[other]["seconds"] / own), 0.0)


@kernel
def interpolate(knots: Records, seconds: float, z: Floats, calibration: Floats) -> float:
    """Fill in a span's calibration, and return its z.theta."""
    mean = 0.0
    calibration.fill(0.0)
    for knot in range(KNOTS):
        weight = weight_of(knots, knot, seconds)
        if weight > 0:
            for i in range(len(z)):
                mean += weight * z[i] * knots[knot]["theta"][i]
            for i in range(len(calibration)):
                calibration[i] += weight * knots[knot]["calibration"][i]
    return mean


@kernel
def weight_of_error(error: float, noise: float) -> float:
    return fading(abs(error) / (_WILD * math.sqrt(noise)))


@kernel
def regress(
    knot: Any, z: Floats, error: float, noise: float, spans: float, forgetting: float
) -> None:
    """The forgetting-factor filter. A span that overlaps others is worth `spans` of its own."""
    excess = max(1.0, abs(error) / (_OUTLIER * math.sqrt(noise)))
    learn(knot["theta"], knot["covariance"], z, error, noise * excess / spans)
    forget(knot["covariance"], forgetting, PRIOR_VARIANCE)


@kernel
def calibrate(knots: Records, knot: int, used: Floats, outcome: Outcome, spans: float) -> None:
    """Whole sessions are too few to learn from alone, so the last knot follows the one before."""
    own, before = knots[knot]["calibration"], np.empty(len(used))
    copy(own, before)
    _follow(knots[knot], used, outcome, spans)
    if knot == CLOSE:
        _follow_moment(knots[knot], outcome.reach, spans)
    if knot == CLOSE - 1:
        for i in range(len(own)):
            knots[CLOSE]["calibration"][i] *= math.sqrt(own[i] / before[i])


@kernel
def _follow_moment(knot: Any, reach: float, spans: float) -> None:
    """Whole sessions breach their range twice a year, so it also follows their fourth moment."""
    moment = (RANGE_PER_ROOT * min(reach, _FURTHEST_REACH)) ** 4
    change = (1 + spans * (moment - 1) / min(knot["spans"] + _MOMENT_PRIOR, _MOMENT_SPANS)) ** 0.25
    knot["calibration"][MOVE_LOWER] *= change
    knot["calibration"][MOVE_UPPER] *= change


@kernel
def _follow(knot: Any, used: Floats, outcome: Outcome, spans: float) -> None:
    """Means follow the errors, and quantiles their breaches, by Robbins-Monro steps."""
    own = knot["calibration"]
    knot["spans"] += spans
    seen = knot["spans"] + _PRIOR_SPANS
    excess = outcome.weight * (min(outcome.error**2 / used[NOISE], _WILD**2) - 1)
    own[NOISE] = max(own[NOISE] * (1 + spans * excess / min(seen, _NOISE_SPANS)), 1e-3)
    ratio = min(math.exp(outcome.error) / used[SMEARING], _LARGEST_RATIO)
    change = (ratio - 1) / min(seen + _EARLY_SPANS, _SMEARING_SPANS)
    own[SMEARING] *= 1 + spans * min(change, _LARGEST_SMEARING_STEP)
    step = spans * max(_QUANTILE_STEP, _EARLY_STEPS / (seen + _EARLY_SPANS))
    own[LOWER] *= math.exp(step * (outcome.below - (1 - INTERVAL) / 2))
    own[UPPER] *= math.exp(step * (outcome.above - (1 - INTERVAL) / 2))
    # Breaches are rare, so each side of the range learns from the other's too.
    fell, rose = outcome.fell - (1 - MOVE_RANGE) / 2, outcome.rose - (1 - MOVE_RANGE) / 2
    own[MOVE_LOWER] *= math.exp(step * (fell + rose / 2))
    own[MOVE_UPPER] *= math.exp(step * (rose + fell / 2))
    for end in range(LOWER, MOVE_UPPER + 1):
        own[end] = max(own[end], 1.0)  # a price that stands still must not close them for good
