"""Empirical and fitted correlations of returns, by lag."""

import numpy as np

from volstream.filters.base import Floats
from volstream.filters.inverse_gamma.moments import Parameters
from volstream.filters.inverse_gamma.results import CorrelationCurves
from volstream.filters.inverse_gamma.search import LONGEST_LAG

EVERY_LAG = tuple(range(1, LONGEST_LAG + 2))
FEW_BANDS = (1, 2, 4, 6, 9, 13, 18, 24, 31, 40, 51, 65, 82, 101, 125, 151, 181, 215, 251)


def lagged_sums(earlier: Floats, later: Floats) -> Floats:
    """The sum of earlier[t] * later[t + lag] over all t that have both, for each lag from 1."""
    padded = np.zeros(len(earlier) + LONGEST_LAG)
    padded[: len(later)] = later
    return np.correlate(padded[1:], earlier)


def correlation_curves(
    centred: Floats, model: Parameters, edges: tuple[int, ...] = FEW_BANDS
) -> CorrelationCurves:
    """Means from each edge up to the next. The model is in units of one session."""
    lags, starts = np.arange(1.0, LONGEST_LAG + 1), np.array(edges[:-1]) - 1

    def by_band(values: Floats) -> list[float]:
        means = np.add.reduceat(values, starts) / np.diff(edges)
        return [float(f"{mean:.4g}") for mean in means.tolist()]

    squares, pairs = centred**2, len(centred) - lags
    excess = squares - squares.mean()
    return CorrelationCurves(
        lags=by_band(lags),
        leverage_empirical=by_band(lagged_sums(centred, squares) / pairs / squares.mean() ** 2),
        leverage_fitted=by_band(model.leverage(lags)),
        autocorrelation_empirical=by_band(lagged_sums(excess, excess) / pairs / excess.var()),
        autocorrelation_fitted=by_band(model.autocorrelation(lags)),
    )
