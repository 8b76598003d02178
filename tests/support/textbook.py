"""The noise-robust measures of log prices as the papers write them, apart from the product."""

import numpy as np


def subsampled(logs, step):
    grids = ([0, *range(offset, len(logs), step), -1] for offset in range(step))
    return np.mean([(np.diff(logs[grid]) ** 2).sum() for grid in grids])


def two_scales(logs, slow, fast):
    return max(0, (slow * subsampled(logs, slow) - fast * subsampled(logs, fast)) / (slow - fast))


def parzen_kernel(logs, bandwidth):
    returns = np.diff(logs)
    total = returns @ returns
    for lag in range(1, min(bandwidth + 1, len(returns))):
        x = lag / (bandwidth + 1)
        weight = 2 * (1 - x) ** 3 - 8 * max(0, 0.5 - x) ** 3
        total += 2 * weight * (returns[lag:] @ returns[:-lag])
    return total


def preaveraged(logs, window):
    returns, x = np.diff(logs), np.arange(window + 1) / window
    g = np.minimum(x, 1 - x)
    psi1, psi2 = window * (np.diff(g) ** 2).sum(), (g**2).sum() / window
    bias = psi1 / (2 * window**2 * psi2)
    averaged = np.convolve(returns, g)
    return max(0, (averaged @ averaged / (window * psi2) - bias * returns @ returns) / (1 - bias))
