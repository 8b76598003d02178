"""Realized measures of one session's equally spaced returns."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters.core.base import Floats
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.results import Record
from volstream.filters.inputs.arguments import pandas_index
from volstream.filters.inputs.columns import numbers

# Andersen, Dobrev and Schaumburg, "Jump-Robust Volatility Estimation Using Nearest Neighbor
# Truncation".
_MEDRV_SCALE = math.pi / (6 - 4 * math.sqrt(3) + math.pi)
# Both from Huang and Tauchen, "The Relative Contribution of Jumps to Total Price Variance".
_TRIPOWER_SCALE = (2 ** (2 / 3) * math.gamma(7 / 6) / math.gamma(1 / 2)) ** -3
_JUMP_VARIANCE = math.pi**2 / 4 + math.pi - 5
_WIDEST_LOG_RATIO = 1455  # of the largest float to the smallest
_LEAST_SUM_OF_PRICES = 20  # as a log return without one fall, a rise by a factor of 500 million


class RealizedMeasures(Record, frozen=True):
    """What `realized_measures` gives, in the square of the returns' unit.

    Examples
    --------
    >>> realized_measures([0.01, -0.02])
    RealizedMeasures(rv=0.0005, bpv=0.0003142, ...)
    """

    _HEADLINE = ("rv", "bpv", "jump_pvalue")

    rv: float
    """Realized variance: the sum of squared returns."""
    bpv: float
    """Bipower variation, which jumps hardly move."""
    quarticity: float
    """Realized quarticity: n/3 times the sum of fourth powers."""
    semivariance_up: float
    """The part of `rv` from rises."""
    semivariance_down: float
    """The part of `rv` from falls."""
    medrv: float | None
    """Median realized variance; null with fewer than three returns."""
    jump_stat: float | None
    """The ratio jump statistic, standard normal without jumps; null when `bpv` is 0."""
    jump_pvalue: float | None
    """The one-sided p-value of `jump_stat`."""


def checked_returns(returns: Any) -> Floats:
    """Those of a pandas Series are put in the order of their times."""
    index = pandas_index(returns)
    if index is not None and index.dtype.kind == "M":
        returns = returns.sort_index(kind="stable")
    values = numbers("returns", returns)
    if np.isscalar(returns) or not len(values):
        raise VolstreamError("returns must be a non-empty sequence of finite numbers")
    if bad := np.count_nonzero(~np.isfinite(values)):
        raise VolstreamError(
            f"returns must be finite numbers, but {bad:,} are not; drop the NaN that diff() leaves"
        )
    # The engine's own returns come as arrays, and must pass however wild they are.
    most = _WIDEST_LOG_RATIO if isinstance(returns, np.ndarray) else _LEAST_SUM_OF_PRICES
    if values.min() > 0 and values.sum() > most:
        raise VolstreamError("these look like prices: give log returns, np.diff(np.log(prices))")
    return values


def realized_measures(returns: ArrayLike) -> RealizedMeasures:
    """The measures of one session's equally spaced returns.

    Parameters
    ----------
    returns : one session's log returns, as an array, a Series or a table of one column.

    References
    ----------
    The jump test is the ratio statistic with tripower quarticity and the maximum adjustment of
    Huang and Tauchen (2005), "The Relative Contribution of Jumps to Total Price Variance".

    Examples
    --------
    >>> returns = [0.001, -0.002, 0.001, 0.002] * 100
    >>> round(realized_measures(returns).rv, 6)
    0.001
    """
    values = checked_returns(returns)
    n, sizes, squares = len(values), np.abs(values), values**2
    rv = float(squares.sum())
    bpv = math.pi / 2 * float((sizes[1:] * sizes[:-1]).sum())
    medrv = jump_stat = jump_pvalue = None
    if n >= 3:
        triples = np.sort([sizes[2:], sizes[1:-1], sizes[:-2]], axis=0)
        medrv = _MEDRV_SCALE * n / (n - 2) * float((triples[1] ** 2).sum())
        if bpv**2 > 0:
            tripower = _TRIPOWER_SCALE * n * n / (n - 2) * (triples.prod(axis=0) ** (4 / 3)).sum()
            spread = math.sqrt(_JUMP_VARIANCE / n * max(1.0, tripower / bpv**2))
            jump_stat = (1 - bpv * n / (n - 1) / rv) / spread
            jump_pvalue = 0.5 * math.erfc(jump_stat / math.sqrt(2))
    return RealizedMeasures(
        rv=rv,
        bpv=bpv,
        quarticity=n / 3 * float((squares**2).sum()),
        semivariance_up=float(squares[values > 0].sum()),
        semivariance_down=float(squares[values < 0].sum()),
        medrv=medrv,
        jump_stat=jump_stat,
        jump_pvalue=jump_pvalue,
    )
