"""The two-factor model of Grassi and Santucci de Magistris, matched to the TV-HAR."""

import math
from collections.abc import Callable

import numpy as np

from volstream.filters.base import Floats
from volstream.filters.daily_series import DailySeries
from volstream.filters.two_factor.auxiliary import WINDOW, Target
from volstream.filters.two_factor.emulator import fast_scale, packaged, values_at
from volstream.filters.two_factor.matching import Match, match
from volstream.filters.two_factor.pricing import Parameters, smile
from volstream.filters.two_factor.results import Standing, Status, TwoFactorState
from volstream.filters.two_factor.settings import TwoFactorSettings
from volstream.filters.two_factor.uncertainty import log_errors

# A parameter is weak when one standard error is more than a factor of two.
_WEAK = math.log(2)
# With no data at all, nu's error would be a factor of 3 or more.
_OPEN = math.log(2.5)
# The parameter that each coordinate of the table stands for.
_COORDINATES = ("kappa", "fast_noise", "delta", "nu")
_AT_EDGE = 0.999


class TwoFactor:
    """Finds the parameters under which the TV-HAR would, on average, look as it does."""

    def __init__(self, settings: TwoFactorSettings = TwoFactorSettings()) -> None:
        self._settings = settings

    def fit(self, series: DailySeries, sessions_per_year: float = 252.0) -> TwoFactorState:
        """The parameters as of the last day, from at most 1,000 days. Recent ones weigh most."""
        return self._fit(series, sessions_per_year, Target.latest)

    def fit_pooled(self, series: DailySeries, sessions_per_year: float = 252.0) -> TwoFactorState:
        """One set of parameters for all the days: more precise, if they were constant."""
        return self._fit(series, sessions_per_year, Target.pooled)

    def _fit(
        self, series: DailySeries, per_year: float, read: Callable[[Floats], Target]
    ) -> TwoFactorState:
        settings = self._settings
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
            found = match(packaged(), target)
        except np.linalg.LinAlgError:
            return TwoFactorState("failed", "the TV-HAR's covariance is singular", origin, days)
        if found is None:
            return TwoFactorState("failed", "the search did not converge", origin, target.days)

        kappa, fast_noise, delta, slow_scale = values_at(found.point).tolist()
        level = math.sqrt(target.omega)
        eta, nu = math.sqrt(fast_scale(kappa, fast_noise)) * level, math.sqrt(slow_scale) * level
        model = Parameters(kappa, delta, eta, nu, target.omega)
        errors = log_errors(packaged(), target, found.point)
        standing = _standing(found, errors)
        return TwoFactorState(
            *_verdict(standing, errors["nu"]),
            origin,
            target.days,
            **model._asdict(),
            fast_noise=fast_noise,
            log_errors=errors,
            standing=standing,
            criterion=found.criterion,
            observed=_shown(target.statistics),
            fitted=_shown(found.statistics),
            smile=smile(model, settings.maturity, settings.strike_range, per_year),
        )


def _standing(found: Match, errors: dict[str, float]) -> dict[str, Standing]:
    standing: dict[str, Standing] = {
        name: "weak" if error > _WEAK else "identified" for name, error in errors.items()
    }
    for name, coordinate in zip(_COORDINATES, found.point, strict=True):
        if abs(coordinate) > _AT_EDGE:
            standing[name] = "bound"
    # Eta is made of these two, and is known no better.
    if {standing["kappa"], standing["fast_noise"]} != {"identified"}:
        standing["eta"] = "weak"
    return standing


def _verdict(standing: dict[str, Standing], nu_error: float) -> tuple[Status, str | None]:
    if nu_error > _OPEN:
        return "unidentified", f"nu is known only to a factor of {math.exp(nu_error):.1f}"
    if bound := [name for name in _COORDINATES if standing[name] == "bound"]:
        return "boundary", f"at the edge of the table: {', '.join(bound)}"
    return "ok", None


def _shown(statistics: Floats) -> list[float]:
    return [*statistics[:3].tolist(), math.exp(statistics[3])]
