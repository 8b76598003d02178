"""Realized measures of one session's equally spaced returns."""

import math

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters.base import Floats, Result
from volstream.filters.errors import VolstreamError

_MEDRV_SCALE = math.pi / (6 - 4 * math.sqrt(3) + math.pi)
_TRIPOWER_SCALE = (2 ** (2 / 3) * math.gamma(7 / 6) / math.gamma(1 / 2)) ** -3
_JUMP_VARIANCE = math.pi**2 / 4 + math.pi - 5


class RealizedMeasures(Result, frozen=True):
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
    """Its one-sided p-value."""


def checked_returns(returns: ArrayLike) -> Floats:
    values = np.asarray(returns, np.float64)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise VolstreamError("returns must be a non-empty sequence of finite numbers")
    return values


def realized_measures(returns: ArrayLike) -> RealizedMeasures:
    """The measures of one session's log returns.

    The jump test is the ratio statistic with tripower quarticity and the maximum adjustment of
    Huang and Tauchen, "The Relative Contribution of Jumps to Total Price Variance".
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
