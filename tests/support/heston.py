"""Heston block variances, sharing no code with the simulator."""

import numpy as np

KAPPA, THETA, GAMMA2 = 25, 0.59e-4, 0.83e-3


def heston_weeks(weeks, seed):
    """Block variances by week, session and block, from the exact law of the variance."""
    rng, steps = np.random.default_rng(seed), 5
    decay = np.exp(-KAPPA / 234 / steps)
    scale, freedom = GAMMA2 * (1 - decay) / (4 * KAPPA), 4 * KAPPA * THETA / GAMMA2
    variance = rng.gamma(freedom / 2, GAMMA2 / (2 * KAPPA), weeks)
    blocks = np.zeros((1170, weeks))
    for step in range(1170 * steps):
        following = scale * rng.noncentral_chisquare(freedom, variance * decay / scale)
        blocks[step // steps] += (
            (variance + following) / 2 * rng.chisquare(100 / steps, weeks) / 100
        )
        variance = following
    return blocks.T.reshape(weeks, 5, 234)
