"""What a close leaves for the next session's blocks, and the result that is made of it."""

import math
from enum import IntEnum
from functools import lru_cache
from operator import attrgetter

import numpy as np

from volstream.filters.core.jit import kernel
from volstream.filters.core.robust import is_split
from volstream.filters.core.rows import Row
from volstream.filters.heston.annual.moments import UNDERSTATEMENT, estimate
from volstream.filters.heston.annual.result import AnnualHestonState, Status
from volstream.filters.heston.annual.settings import AnnualHestonSettings
from volstream.filters.history.stand_ins import with_stand_ins
from volstream.filters.inputs.daily_series import DailySeries

_ABSURD = 1e12  # as a variance or a log return, in any unit; its powers would overflow
_LARGEST_RHO_ERROR = 0.5  # two of these span half of its range


class Verdict(IntEnum):
    WARMING_UP = 0
    OK = 1
    NO_SHOCKS = 2
    KAPPA = 3
    THETA = 4
    SIGMA = 5
    RHO = 6
    NO_RETURNS = 7


# Reasons are formatted with the days, and the days needed.
_STANDINGS: dict[int, tuple[Status, str | None]] = {
    Verdict.WARMING_UP: ("warming_up", "{} of {} days with a variance or a range seen"),
    Verdict.OK: ("ok", None),
    Verdict.NO_SHOCKS: ("unidentified", "no change in variance outlasts its day"),
    Verdict.KAPPA: ("weak", "the days do not show how fast variance reverts"),
    Verdict.THETA: ("weak", "theta is less than its standard error"),
    Verdict.SIGMA: ("weak", "sigma is less than two standard errors"),
    Verdict.RHO: ("weak", "the days hardly determine rho"),
    Verdict.NO_RETURNS: ("weak", "without daily returns there is no rho, and nights are left out"),
}


class AnnualFit(Row):
    """In years, from close to close. What is not known is NaN."""

    verdict: int = Verdict.WARMING_UP
    origin: int = 0  # days since 1970
    days: int = 0
    v0: float = math.nan
    v0_se: float = math.nan
    kappa: float = math.nan
    kappa_se: float = math.nan
    theta: float = math.nan
    theta_se: float = math.nan
    sigma: float = math.nan
    sigma_se: float = math.nan
    rho: float = math.nan
    rho_se: float = math.nan
    close_to_close_ratio: float = math.nan
    ratio_error: float = 0.0  # relative
    mean: float = math.nan  # which v0 reverts to
    gain: float = math.nan
    to_annual: float = math.nan  # from a session's realized variance
    per_year: float = math.nan
    done: bool = False


def fit_of(series: DailySeries, settings: AnnualHestonSettings, per_year: float) -> AnnualFit:
    series = series[-settings.days :]
    variances = with_stand_ins(series, "rv").values
    known = (variances > 0) & (variances < _ABSURD)
    variances, returns = variances[known], series.ret[known]
    origin, days = int(series.date[known][-1].astype(int)) if known.any() else 0, len(variances)
    if days < settings.min_days:
        return AnnualFit(Verdict.WARMING_UP, origin, days)
    returns = np.where(is_split(returns, variances) | (np.abs(returns) > _ABSURD), np.nan, returns)
    found = estimate(variances, returns, settings.forgetting)
    ratio, ratio_error = found.ratio.value, found.ratio.error / found.ratio.value
    mean = found.unit * ratio * per_year
    theta, sigma = mean * found.theta.value, math.sqrt(found.sigma2.value * mean * per_year)
    fit = AnnualFit(
        Verdict.OK,
        origin,
        days,
        v0=mean * found.now,
        kappa=found.kappa.value * per_year,
        kappa_se=found.kappa.error * per_year,
        theta=theta,
        theta_se=math.hypot(mean * found.theta.error, theta * ratio_error),
        sigma=sigma,
        sigma_se=sigma / 2 * math.hypot(found.sigma2.error / found.sigma2.value, ratio_error),
        rho=found.rho.value,
        rho_se=found.rho.error,
        close_to_close_ratio=ratio if found.ratio.error else math.nan,
        ratio_error=ratio_error,
        mean=mean,
        gain=found.gain,
        to_annual=ratio * per_year,
        per_year=per_year,
    )
    fit.verdict = _verdict(fit)
    rows = AnnualFit.stacked([fit])
    set_v0(rows.array[0], 0.0, 0.0)
    return rows[0]


def _verdict(fit: AnnualFit) -> Verdict:
    passes = {
        Verdict.NO_SHOCKS: fit.sigma > 0,
        Verdict.NO_RETURNS: fit.close_to_close_ratio > 0,
        Verdict.SIGMA: fit.sigma > 2 * fit.sigma_se,
        Verdict.KAPPA: fit.kappa > fit.kappa_se,
        Verdict.THETA: fit.theta > fit.theta_se,
        Verdict.RHO: fit.rho_se < _LARGEST_RHO_ERROR,
    }
    return next((verdict for verdict, passed in passes.items() if not passed), Verdict.OK)


@kernel
def set_v0(fit: AnnualFit, variance: float, share: float) -> None:
    """Moves v0 on from the close, by a `share` of a session that had this mean `variance`."""
    decay = math.exp(-fit.kappa * share / fit.per_year)
    expected = fit.mean + decay * (fit.v0 - fit.mean)
    gain = share * fit.gain / (share * fit.gain + 1 - fit.gain)
    fit.v0 = expected + gain * (fit.to_annual * variance - expected)
    # The error of a Kalman filter with that gain, and the change within a day.
    days_of_shocks = (1 - fit.gain) / fit.gain + 1 / 3
    shocks = fit.sigma**2 * fit.v0 / fit.per_year * days_of_shocks
    fit.v0_se = UNDERSTATEMENT * math.sqrt(shocks + (fit.v0 * fit.ratio_error) ** 2)


def state_of(fit: AnnualFit, needed: int, doubt: str | None = None) -> AnnualHestonState:
    status, reason = _STANDINGS[fit.verdict]
    origin = _date(fit.origin) if fit.days else None
    if fit.verdict == Verdict.WARMING_UP:
        return AnnualHestonState(status, f"{reason}".format(fit.days, needed), origin, fit.days)
    if doubt and status == "ok":
        status, reason = "uncertain", doubt
    numbers = [value if value == value else None for value in _numbers(fit)]
    return AnnualHestonState(status, reason, origin, fit.days, *numbers)


_numbers = attrgetter(*AnnualHestonState.__struct_fields__[4:])


@lru_cache(maxsize=64)
def _date(day: int) -> str:
    return str(np.datetime64(day, "D"))
