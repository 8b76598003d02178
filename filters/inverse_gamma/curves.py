"""Empirical and fitted correlations of returns, by lag."""

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.inverse_gamma.moments import Parameters, samples
from volstream.filters.inverse_gamma.result import CorrelationCurves
from volstream.filters.inverse_gamma.search import LAGS, LONGEST_LAG

# Bands widen as the curves flatten, which evens out their noise.
_EDGES = np.array([1, 2, 4, 6, 9, 13, 18, 24, 31, 40, 51, 65, 82, 101, 125, 151, 181, 215, 251])
_SAMPLES = 99  # odd, so that the median is one of them


def lagged_sums(earlier: Floats, later: Floats) -> Floats:
    """The sum over t of earlier[t] * later[t + lag], for each of `LAGS`, along the last axis."""
    from scipy import fft

    length = fft.next_fast_len(later.shape[-1] + LONGEST_LAG, real=True)
    first = fft.rfft(earlier, length)
    spectrum = first.conj() * (first if later is earlier else fft.rfft(later, length))
    return np.asarray(fft.irfft(spectrum, length)[..., 1 : LONGEST_LAG + 1])


def correlations(centred: Floats) -> tuple[Floats, Floats]:
    """The leverage and the autocorrelation of squares at each of `LAGS`, along the last axis."""
    squares, pairs = centred**2, centred.shape[-1] - LAGS
    variance = squares.mean(axis=-1, keepdims=True)
    excess = squares - variance
    return (
        lagged_sums(centred, squares) / pairs / variance**2,
        lagged_sums(excess, excess) / pairs / excess.var(axis=-1, keepdims=True),
    )


def correlation_curves(centred: Floats, model: Parameters) -> CorrelationCurves:
    """The model is in units of one session."""
    leverage, autocorrelation = correlations(centred)
    leverages, autocorrelations = correlations(samples(model, _SAMPLES, len(centred)))
    return CorrelationCurves(
        lags=_by_band(LAGS),
        leverage_empirical=_by_band(leverage),
        leverage_fitted=_by_band(leverages),
        leverage_limit=_by_band(model.leverage(LAGS)),
        autocorrelation_empirical=_by_band(autocorrelation),
        autocorrelation_fitted=_by_band(autocorrelations),
        autocorrelation_limit=_by_band(model.autocorrelation(LAGS)),
    )


def _by_band(curves: Floats) -> list[float]:
    """Each band's mean, to four digits. Of several curves, the median of that."""
    means = np.add.reduceat(np.atleast_2d(curves), _EDGES[:-1] - 1, axis=1) / np.diff(_EDGES)
    return [float(f"{mean:.4g}") for mean in np.median(means, axis=0).tolist()]
