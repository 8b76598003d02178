"""The two forecasts that ours are held against. Each row's uses that row and earlier ones alone."""

import numpy as np
import pandas as pd

from volstream.filters.core.base import Floats, Ints

DECAY = 0.94  # J.P. Morgan and Reuters, "RiskMetrics: Technical Document"
_LEAST_PERIODS = 22
_LEAST_OUTCOMES, _RIDGE = 50, 1e-6
_FLOOR = 0.01  # of the longest mean, so that a period without a move has a log


def smoothed(values: Floats) -> Floats:
    """RiskMetrics' exponential mean, which passes over NaN."""
    weighted = pd.Series(values).ewm(alpha=1 - DECAY, ignore_na=True, min_periods=_LEAST_PERIODS)
    return np.asarray(weighted.mean())


def har(values: Floats, windows: list[int], rows: Ints, last: Ints, outcomes: Floats) -> Floats:
    """Corsi's HAR in logs, refitted at each of `rows` to the spans that have ended by then.

    The span from a row ends at its `last`, and had the mean value `outcomes`.
    """
    means = [pd.Series(values).rolling(size, min_periods=1).mean().ffill() for size in windows]
    floor = _FLOOR * means[-1].where(means[-1] > 0).to_numpy()[rows]
    floor = np.where(rows + 1 >= windows[-1], floor, np.nan)  # until then the means are alike
    logs = (np.log(np.maximum(mean.to_numpy()[rows], floor)) for mean in means)
    terms = np.column_stack([np.ones(len(rows)), *logs, np.log(np.maximum(outcomes, floor))])
    usable = np.nan_to_num(terms) * np.isfinite(terms).all(axis=1, keepdims=True)
    sums = sums_so_far(usable[:, :, None] * usable[:, None, :], rows, last)
    size, count = len(windows) + 1, np.maximum(sums[:, 0, 0], 1)
    weights = np.linalg.solve(sums[:, :size, :size] + _RIDGE * np.eye(size), sums[:, :size, size:])
    noise = (sums[:, size, size] - (weights * sums[:, :size, size:]).sum(axis=(1, 2))) / count
    log = (weights[:, :, 0] * terms[:, :size]).sum(axis=1) + noise / 2
    return np.exp(np.where(count >= max(_LEAST_OUTCOMES, windows[-1]), log, np.nan))


def scaled_to(squares: Floats, variances: Floats, rows: Ints, last: Ints) -> Floats:
    """The variances, times the ratio so far of squared returns to them. That adds the nights."""
    pairs = np.column_stack([squares, variances, np.ones(len(rows))])
    both = np.nan_to_num(pairs) * np.isfinite(pairs).all(axis=1, keepdims=True)
    realized, expected, count = sums_so_far(both, rows, last).T
    return np.asarray(variances * realized / np.where(count >= _LEAST_PERIODS, expected, np.nan))


def sums_so_far(values: Floats, rows: Ints, last: Ints) -> Floats:
    """For each row, the sum over the spans that have ended by then."""
    order = np.argsort(last, kind="stable")
    sums = np.concatenate([np.zeros_like(values[:1]), values[order].cumsum(axis=0)])
    return np.asarray(sums[last[order].searchsorted(rows, "right")])
