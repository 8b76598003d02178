"""Kuchynka's range-based stochastic volatility, with one factor or two."""

import math
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from volstream.feeds.files.given_days import days_with
from volstream.filters.core.base import Estimator, Floats, annualized
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.results import DailyPath
from volstream.filters.inputs.arguments import sessions_a_year, settings_of
from volstream.filters.range_sv import likelihood
from volstream.filters.range_sv.likelihood import Maximum, Parameters, estimates, predictions
from volstream.filters.range_sv.proxy import moments, readings
from volstream.filters.range_sv.result import RangeFit, RangeSVState, Status
from volstream.filters.range_sv.settings import RangeSVSettings

# A factor with less variance than this moves volatility by under 0.3%.
_NO_VARIANCE = 1e-5


@dataclass(frozen=True, slots=True, repr=False)
class Factors(DailyPath):
    """A row for each day. Columns: the slow factor, the fast one, and log volatility in all."""

    ARRAYS = ("filtered", "filtered_variance", "smoothed", "smoothed_variance")

    filtered: Floats
    """From the days up to each one, though with parameters fitted to all."""
    filtered_variance: Floats
    """The variance of its error."""
    smoothed: Floats
    """From all days."""
    smoothed_variance: Floats
    """The variance of its error."""

    def _columns(self) -> dict[str, Any]:
        return {
            f"{name}_{field}": getattr(self, field)[:, place]
            for place, name in enumerate(("factor1", "factor2", "log_volatility"))
            for field in self.ARRAYS
        }


class RangeSV(Estimator):
    """Fits daily high-low ranges by the Kalman filter's quasi-likelihood.

    Parameters
    ----------
    settings : the number of factors, and the bias and noise of the log range.

    References
    ----------
    Kuchynka, "An Empirical Application of a Two-Factor Model of Stochastic Volatility", eqs. 5
    and 6, with the likelihood of eq. 15.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> days = Simulator("SIM").history(500)["SIM"]
    >>> model = RangeSV(RangeSVSettings(factors=1))
    >>> fit = model.fit(days)
    >>> fit.days, 0 < fit.rho1 < 1
    (500, True)
    >>> model.factors(days, fit).to_frame().shape
    (500, 12)
    """

    _settings: RangeSVSettings

    def __init__(self, settings: RangeSVSettings = RangeSVSettings()) -> None:
        self._settings = settings_of(RangeSVSettings, settings)

    def fit(self, series: Any, sessions_per_year: float | None = None) -> RangeSVState:
        """The parameters, and the volatility as of the last day.

        Parameters
        ----------
        series : a `DailySeries`, or a pandas, polars or Arrow table with dates and
            `high` and `low`, or `log_range`, which is read as a daily file is.
        sessions_per_year : by default 252, or 365 if the dates have weekends.
        """
        series = days_with("log_range", series)
        sessions_per_year = sessions_a_year(sessions_per_year, series.date)
        settings = self._settings
        log_range, bias, noise = readings(series, settings)
        known = log_range[~np.isnan(log_range)]
        origin = str(series.date[-1]) if len(series) else None
        if len(known) < settings.min_days:
            reason = f"{len(known)} of {settings.min_days} days with a range seen"
            return RangeSVState("warming_up", reason, origin=origin, days=len(known))
        if known.std() < 1e-6:
            return RangeSVState(
                "unidentified", "the range never varies", origin=origin, days=len(known)
            )

        y = log_range - bias
        peak = likelihood.fit_one_factor(y, noise)
        fit = one = _describe(peak, 1, y, noise, sessions_per_year)
        if settings.factors == 2:
            peak = likelihood.fit_two_factors(y, noise, peak)
            fit = _describe(peak, 2, y, noise, sessions_per_year)
        return RangeSVState(
            **msgspec.structs.asdict(fit),
            origin=origin,
            days=len(known),
            moments=moments(known),
            one_factor=one,
        )

    def factors(self, series: Any, fit: RangeFit) -> Factors:
        """The factors on every day of a series or table, by the parameters of a fit."""
        series = days_with("log_range", series)
        if not isinstance(fit, RangeFit):
            raise VolstreamError(f"fit must be what `fit` returned, not {type(fit).__name__}")
        if fit.mean is None:
            raise VolstreamError(f"the fit has no parameters: {fit.reason}")
        values = (fit.mean, fit.rho1, fit.factor1_variance, fit.rho2, fit.factor2_variance)
        parameters = Parameters(*(float(value or 0.0) for value in values))
        log_range, bias, noise = readings(series, self._settings)
        rows = predictions(parameters, log_range - bias, noise)
        columns = []
        for smoothed in (False, True):
            means, covariance = estimates(parameters, rows, smoothed=smoothed)
            columns.append(np.column_stack([means, fit.mean + means.sum(axis=1)]))
            variances = covariance.diagonal(axis1=1, axis2=2), covariance.sum(axis=(1, 2))
            columns.append(np.column_stack(variances))
        return Factors(*columns, index=series.date)


def _describe(peak: Maximum, wanted: int, y: Floats, noise: Floats, per_year: float) -> RangeFit:
    if not peak.converged:
        return RangeFit("failed", "the search for the likelihood's peak did not converge")
    parameters = peak.parameters
    present = [rho for rho in (1, 3) if parameters[rho + 1] > _NO_VARIANCE]
    bounded = [rho for rho in present if not 1e-6 < parameters[rho] < likelihood.MAX_RHO - 1e-9]
    shown = [0, *(place for rho in present for place in (rho, rho + 1))]
    free = [place for place in shown if place not in bounded]
    errors = likelihood.standard_errors(peak, free, y, noise)

    status: Status = "ok"
    reason = None
    if len(present) < wanted:
        status = "unidentified"
        reason = "one factor fits as well as two" if present else "the range varies as noise alone"
    elif np.isnan(errors).all():
        status, reason = "unidentified", "the likelihood is flat at its peak"
    elif bounded:
        status = "boundary"
        reason = f"rho{bounded[0] // 2 + 1} is at its bound of {parameters[bounded[0]]:.0f}"

    numbers: dict[str, float] = {}
    values = likelihood.with_shock_variances(np.array(parameters))
    for place in shown:
        name = ("mean", "rho1", "var1", "rho2", "var2")[place]
        numbers[name], numbers[f"{name}_se"] = values[place], errors[place]
    rows = predictions(parameters, y, noise)
    today, tomorrow = estimates(parameters, rows[-2:], smoothed=False)[0][0], rows[-1]
    for rho in present:
        numbers[f"factor{rho // 2 + 1}_variance"] = parameters[rho + 1]
        numbers[f"factor{rho // 2 + 1}"] = today[rho // 2]
    state_variance = tomorrow["p11"] + 2 * tomorrow["p12"] + tomorrow["p22"]
    for name, log_volatility in (
        ("mean", parameters.mean),
        ("volatility", parameters.mean + today.sum()),
        ("forecast", parameters.mean + tomorrow["a1"] + tomorrow["a2"] + state_variance),
    ):
        variance = math.exp(2 * log_volatility) if log_volatility < 100 else math.nan
        numbers[f"{name}_annualized"] = annualized(variance, per_year)
    numbers["total_variance"] = parameters.variance1 + parameters.variance2
    numbers["log_likelihood"] = peak.log_likelihood
    return RangeFit(status, reason, **{k: float(v) for k, v in numbers.items() if math.isfinite(v)})
