"""The two-factor model of Grassi and Santucci de Magistris (eq. 4), by indirect inference."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from volstream.feeds.files.given_days import days_with
from volstream.filters.core.base import Estimator, Floats
from volstream.filters.inputs.arguments import sessions_a_year, settings_of
from volstream.filters.two_factor.auxiliary import WINDOW, Target
from volstream.filters.two_factor.emulator import Match, fast_scale, match, packaged
from volstream.filters.two_factor.factors import factors_today
from volstream.filters.two_factor.pricing import Parameters, smile
from volstream.filters.two_factor.result import Standing, Status, TwoFactorState
from volstream.filters.two_factor.settings import TwoFactorSettings

# A parameter is weak when one standard error is more than a factor of two.
_WEAK = math.log(2)
# With no data at all, nu's error would be a factor of 3.
_UNIDENTIFIED = math.log(2.5)
# The 99.9% point of chi-squared with five degrees of freedom.
_MISFIT = 20.5


class TwoFactor(Estimator):
    """Finds the parameters under which the TV-HAR is likely to look as it does.

    Parameters
    ----------
    settings : the measure to match, and the options of the smile.

    References
    ----------
    Grassi and Santucci de Magistris (2013), "It's All About Volatility of Volatility: Evidence
    from a Two-Factor Stochastic Volatility Model", eq. 4 and section 3.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> days = Simulator("SIM").history(500)["SIM"]
    >>> fit = TwoFactor().fit(days)
    >>> fit.days, fit.delta < fit.kappa
    (500, True)
    """

    _settings: TwoFactorSettings

    def __init__(self, settings: TwoFactorSettings = TwoFactorSettings()) -> None:
        self._settings = settings_of(TwoFactorSettings, settings)

    def fit(self, series: Any, sessions_per_year: float | None = None) -> TwoFactorState:
        """The parameters as of the last day, from at most 1,000 days. Recent ones weigh most.

        Parameters
        ----------
        series : a `DailySeries`, or a pandas, polars or Arrow table with dates and
            `rv` or `bpv`, which is read as a daily file is.
        sessions_per_year : by default 252, or 365 if the dates have weekends.
        """
        return self._fit(series, sessions_per_year, Target.latest)

    def fit_pooled(self, series: Any, sessions_per_year: float | None = None) -> TwoFactorState:
        """One set of parameters for all the days: more precise, if they were constant."""
        return self._fit(series, sessions_per_year, Target.pooled)

    def _fit(
        self, data: Any, told: float | None, read: Callable[[Floats], Target]
    ) -> TwoFactorState:
        settings = self._settings
        series = days_with(settings.measure, data)
        per_year = sessions_a_year(told, series.date)
        origin = str(series.date[-1]) if len(series) else None
        measure: Floats = getattr(series, settings.measure)
        measure = measure[(measure > 0) & (measure < np.inf)]
        if len(measure) < settings.min_days:
            reason = f"{len(measure)} of {settings.min_days} days with {settings.measure} seen"
            return TwoFactorState("warming_up", reason, origin, len(measure))
        days = min(len(measure), WINDOW)
        if np.log(measure[-WINDOW:]).std() < 1e-6:
            return TwoFactorState("unidentified", f"{settings.measure} never varies", origin, days)
        try:
            target = read(measure)
        except np.linalg.LinAlgError:
            return TwoFactorState("failed", "the TV-HAR's covariance is singular", origin, days)

        found = match(packaged(), target)
        kappa, fast_noise, delta, slow_scale = found.values.tolist()
        fitted = packaged().statistics(found.values)
        level = math.sqrt(target.omega)
        eta, nu = math.sqrt(fast_scale(kappa, fast_noise)) * level, math.sqrt(slow_scale) * level
        model = Parameters(kappa, delta, eta, nu, target.omega)
        today = factors_today(measure[-WINDOW:], delta, nu, target.omega, fast_noise)
        options = settings.maturity, settings.strike_range, per_year
        return TwoFactorState(
            *_status(found),
            origin,
            target.days,
            **model._asdict(),
            fast_noise=fast_noise,
            log_errors=found.log_errors,
            standing=_standing(found),
            criterion=target.criterion(fitted),
            observed=_in_levels(target.statistics),
            fitted=_in_levels(fitted),
            smile=smile(model, *options),
            smile_today=smile(model, *options, today),
            fast_today=today[0],
            slow_today=today[1],
        )


def _standing(found: Match) -> dict[str, Standing]:
    standing: dict[str, Standing] = {
        name: "bound" if name in found.at_edge else "weak" if error > _WEAK else "identified"
        for name, error in found.log_errors.items()
    }
    # Eta is made of these two, and is known no better.
    if {standing["kappa"], standing["fast_noise"]} != {"identified"}:
        standing["eta"] = "weak"
    return standing


def _status(found: Match) -> tuple[Status, str | None]:
    if found.distance > _MISFIT:
        return "misfit", "no parameters in the table give statistics like these"
    if (error := found.log_errors["nu"]) > _UNIDENTIFIED:
        return "unidentified", f"nu is known only to a factor of {math.exp(error):.1f}"
    if found.at_edge:
        return "boundary", f"at the edge of the table: {', '.join(found.at_edge)}"
    return "ok", None


def _in_levels(statistics: Floats) -> list[float]:
    return [*statistics[:3].tolist(), *np.exp(statistics[3:]).tolist()]
