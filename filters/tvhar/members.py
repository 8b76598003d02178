"""The ensemble's members: their starting coefficients, their weights, and how they learn."""

import math
from typing import Any

import numpy as np

from volstream.filters.core.base import Floats, Records, Snapshot
from volstream.filters.core.jit import kernel
from volstream.filters.core.regression import forget, learn
from volstream.filters.tvhar.predictors import FIRST_OF_SHAPE, NAMES

# Each variant uses the first so many predictors, and starts from these coefficients: pooled least
# squares, which `python -m benchmarks.tvhar_priors` prints.
PRIORS = {
    "lags": (0.16, 0.47, 0.11, 0.03),
    "leverage": (0.12, 0.46, 0.12, 0.04, -0.02, -0.13, 0.06, 0.09),
    "full": (0.1, 0.46, 0.1, 0.05, -0.02, -0.13, 0.06, 0.09, -0.52, 0.55, 0.29, 0.23),
}
# Every variant also has the predictors of the session's shape. The same script prints these.
SHAPE_PRIOR = (-0.07, -0.16, 0.0, 0.0, 0.17, -0.05)
# Each lambda, with the prior variance of a coefficient, which also bounds P.
SPEEDS = ((0.99, 0.01), (0.998, 0.002), (1.0, 0.0005))
MEMBERS = tuple(f"{variant}/{forgetting:g}" for variant in PRIORS for forgetting, _ in SPEEDS)

_DISCOUNT = 0.995  # of each member's log likelihood, every day; chosen as `ensemble.py` says
_TEMPER = 0.5  # under 1, weights stay spread over members that do about as well
_OUTLIER = 2.0  # errors beyond so many deviations teach the coefficients less

_SIZE = len(NAMES)
# A predictor that a variant lacks has a coefficient of 0 with no variance, and so keeps it.
_MEMBER = np.dtype(
    [
        ("forgetting", "f8"),
        ("ceiling", "f8"),
        ("loss", "f8"),
        ("theta", "f8", _SIZE),
        ("covariance", "f8", (_SIZE, _SIZE)),
    ],
    align=True,
)


@kernel
def combine(members: Records, z: Floats, means: Floats, weights: Floats) -> float:
    """Fill in each member's z.theta and weight, and return the weighted mean."""
    least = math.inf
    for m in range(len(members)):
        least = min(least, members[m]["loss"])
    total = 0.0
    for m in range(len(members)):
        means[m] = 0.0
        for i in range(len(z)):
            means[m] += z[i] * members[m]["theta"][i]
        weights[m] = math.exp(_TEMPER * (least - members[m]["loss"]))
        total += weights[m]
    mean = 0.0
    for m in range(len(members)):
        weights[m] /= total
        mean += weights[m] * means[m]
    return mean


@kernel
def teach(member: Any, z: Floats, error: float, variance: float) -> None:
    covariance = member["covariance"]
    excess = max(1.0, abs(error) / (_OUTLIER * math.sqrt(variance)))
    member["loss"] = _DISCOUNT * member["loss"] + error**2 / (2 * variance * excess)
    learn(member["theta"], covariance, z, error, variance * excess)
    forget(covariance, member["forgetting"], member["ceiling"])


def first_members() -> Records:
    return _FIRST_MEMBERS.copy()


def widened(stored: Snapshot) -> Snapshot:
    """Members stored before they had the session's shape, whose coefficients start afresh."""
    members = first_members()
    for m, size in enumerate(np.asarray(stored["size"], int)):
        covariance = stored["covariance"][m][: size * size].reshape(size, size)
        members["theta"][m, :size] = stored["theta"][m][:size]
        members["covariance"][m, :size, :size] = covariance
    return stored | {"theta": members["theta"], "covariance": members["covariance"]}


def _from_priors() -> Records:
    members = np.zeros((len(PRIORS), len(SPEEDS)), _MEMBER)
    for row, prior in zip(members, PRIORS.values(), strict=True):
        used = np.r_[: len(prior), FIRST_OF_SHAPE:_SIZE]
        for member, (forgetting, spread) in zip(row, SPEEDS, strict=True):
            member["forgetting"], member["ceiling"] = forgetting, spread
            member["theta"][used] = prior + SHAPE_PRIOR
            member["covariance"][used, used] = spread
    return members.ravel()


_FIRST_MEMBERS = _from_priors()
