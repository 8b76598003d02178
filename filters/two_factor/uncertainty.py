"""How far the parameters may be from their estimates.

The delta method would be too sure: the statistics stop moving as kappa grows, and the map folds
over in nu. So every cell of the table is weighed by how likely it is to give the statistics seen.
"""

import numpy as np

from volstream.filters.base import Floats
from volstream.filters.two_factor.auxiliary import Target
from volstream.filters.two_factor.emulator import CELL_VARIANCE, Emulator, fast_scale, values_at

# Cells whose log likelihood is this far under the best one's count for nothing.
_NEGLIGIBLE = 8.0


def log_errors(emulator: Emulator, target: Target, point: Floats) -> dict[str, float]:
    """Each parameter's root mean squared log distance from the estimate, over the likely cells."""
    likelihood = emulator.log_likelihood(target.statistics, target.variance)
    likely = np.flatnonzero(likelihood > likelihood.max() - _NEGLIGIBLE)
    weights = np.exp(likelihood[likely] - likelihood.max())
    weights /= weights.sum()
    kappa, noise, delta, slow_scale = values_at(np.vstack([point, emulator.grid[likely]])).T

    def squared(values: Floats, slopes: tuple[int, ...]) -> float:
        within = np.square(slopes) @ CELL_VARIANCE
        return float(weights @ np.log(values[1:] / values[0]) ** 2 + within)

    # The variance of the log of omega's estimate, from that of each factor's mean over the days.
    span = delta * target.days
    slow = slow_scale / (delta * span) * (1 + np.expm1(-span) / span)
    omega = float(weights @ np.log1p((noise**2 / target.days + slow) / 4)[1:])
    variances = {
        "kappa": squared(kappa, (1, 0, 0, 0)),
        "delta": squared(delta, (0, 0, 1, 0)),
        "eta": (squared(fast_scale(kappa, noise), (2, 2, 0, 0)) + omega) / 4,
        "nu": (squared(slow_scale, (0, 0, 0, 1)) + omega) / 4,
        "omega": omega,
        "fast_noise": squared(noise, (0, 1, 0, 0)),
    }
    return {name: variance**0.5 for name, variance in variances.items()}
