"""Second moments of blocks and of GMM errors, beside the Heston model's (Sun, chapter 2)."""

import math

import numpy as np

from volstream.filters.core.base import Floats, Records, Result
from volstream.filters.heston.result import HestonState
from volstream.filters.heston.window import FOLLOWS, unbiased_variances

BLOCK_LAGS = 6  # this and the next are as many as `fit heston` prints
ERROR_LAGS = 3


class Diagnostics(Result, frozen=True):
    """Measurement error lowers the blocks' autocorrelations, but not the ratios between them.

    It also turns the errors' first autocorrelation negative, and leaves the later ones at 0.
    """

    block_deviation: float | None
    """The standard deviation of block variances."""
    block_autocorrelations: list[float] | None
    """Their autocorrelations at lags 1 to 6."""
    model_block_autocorrelations: list[float] | None
    """Those of the true variance, by the model at this beta."""
    error_deviation: float | None
    """The standard deviation of the GMM errors."""
    error_autocorrelations: list[float] | None
    """Their autocorrelations at lags 1 to 3."""
    model_error_autocorrelations: list[float] | None
    """Those without measurement error, by the model at this beta."""


def diagnose(window: Records, state: HestonState) -> Diagnostics:
    """From the window that gave this estimate, as the fit left it."""
    # Gaps keep pairs of blocks within one run.
    gaps = np.flatnonzero((window["flags"] & FOLLOWS) == 0).repeat(BLOCK_LAGS)
    blocks = np.insert(unbiased_variances(window), gaps, np.nan)
    # A run's first block serves only as an instrument, and is left out.
    blocks[1:][np.isnan(blocks[:-1])] = np.nan
    of_blocks = _sample_moments(blocks, BLOCK_LAGS)
    beta = state.beta
    if beta is None or not 0 < beta < 1:
        return Diagnostics(*of_blocks, None, None, None, None)
    of_errors = _sample_moments(blocks[1:] - (1 - beta) * blocks[:-1], ERROR_LAGS)
    return Diagnostics(
        *of_blocks, block_autocorrelations(beta), *of_errors, error_autocorrelations(beta)
    )


def block_autocorrelations(beta: float) -> list[float]:
    """Sun's corollary 2.1."""
    first = beta**2 / (2 * (-math.log1p(-beta) - beta)) if beta > 1e-6 else 1.0
    return [first * (1 - beta) ** lag for lag in range(BLOCK_LAGS)]


def error_autocorrelations(beta: float) -> list[float]:
    """Sun's corollary 2.2, with its limit where the formula would cancel to rounding error."""
    a, decay = 1 - beta, -math.log1p(-beta)
    first = 0.25
    if beta > 1e-3:
        first = ((1 - a * a) / 2 - a * decay) / (decay - 1 + (decay + 1) * a * a)
    return [first] + [0.0] * (ERROR_LAGS - 1)


def _sample_moments(values: Floats, lags: int) -> tuple[float | None, list[float] | None]:
    """The standard deviation, and autocorrelations over the pairs that are known."""
    known = values[~np.isnan(values)]
    if len(known) < 2 or not known.std() > 1e-9 * abs(known.mean()):
        return None, None
    scaled = (values - known.mean()) / known.std()
    products = [scaled[lag:] * scaled[:-lag] for lag in range(1, lags + 1)]
    if any(np.isnan(pairs).all() for pairs in products):
        return float(known.std(ddof=1)), None
    return float(known.std(ddof=1)), [float(np.nanmean(pairs)) for pairs in products]
