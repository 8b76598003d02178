"""The inverse-gamma two-factor volatility model of Delpini and Bormetti."""

import math
from typing import Any

import numpy as np

from volstream.feeds.files.given_days import days_with
from volstream.filters.core.base import Estimator, Floats, annualized
from volstream.filters.core.robust import is_split
from volstream.filters.inputs.arguments import sessions_a_year, settings_of
from volstream.filters.inverse_gamma import absolute, paper
from volstream.filters.inverse_gamma.curves import correlation_curves
from volstream.filters.inverse_gamma.result import InverseGammaState, Status
from volstream.filters.inverse_gamma.search import Estimate
from volstream.filters.inverse_gamma.settings import InverseGammaSettings

_REJECTION_LEVEL = 0.01  # not 5%, as every symbol is tested every day
_NO_INFORMATION = 100  # an error of this many times the estimate is rounding noise
# Half of the fits at the paper's estimates are then `ok`: `python -m benchmarks.inverse_gamma`.
DAYS_NEEDED = 80_000


class InverseGamma(Estimator):
    """Fits daily returns by the generalized method of moments.

    Parameters
    ----------
    settings : which moments are matched, and how large a return is taken for a split.

    References
    ----------
    Delpini and Bormetti (2015), "Stochastic Volatility with Heterogeneous Time Scales", eq. 4.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> days = Simulator("SIM").history(1000)["SIM"]
    >>> fit = InverseGamma().fit(days)
    >>> fit.days, fit.tau_y < fit.tau_z
    (1000, True)
    """

    _settings: InverseGammaSettings

    def __init__(self, settings: InverseGammaSettings = InverseGammaSettings()) -> None:
        self._settings = settings_of(InverseGammaSettings, settings)

    def fit(self, series: Any, sessions_per_year: float | None = None) -> InverseGammaState:
        """The parameters of both factors. A pandas Series is taken for returns.

        Parameters
        ----------
        series : a `DailySeries`, or a pandas, polars or Arrow table with dates and
            `ret` or `close`, which is read as a daily file is.
        sessions_per_year : by default 252, or 365 if the dates have weekends.
        """
        series = days_with("ret", series)
        sessions_per_year = sessions_a_year(sessions_per_year, series.date)
        returns = self.returns(series)
        status, reason, numbers = self._fit(returns, sessions_per_year)
        return InverseGammaState(
            status,
            reason,
            origin=str(series.date[-1]) if len(series) else None,
            days=len(returns),
            days_left_out=int((~np.isnan(series.ret)).sum()) - len(returns),
            **numbers,
        )

    def returns(self, series: Any) -> Floats:
        """Those that a fit uses: all that are known, less likely splits."""
        series = days_with("ret", series)
        sizes = np.abs(series.ret)
        within_rv = np.isfinite(sizes) & ~is_split(series.ret, np.abs(series.rv))
        sound = np.where(np.isfinite(series.rv), within_rv, sizes <= self._settings.max_return)
        return np.asarray(series.ret[sound])

    def _fit(self, returns: Floats, per_year: float) -> tuple[Status, str | None, dict[str, Any]]:
        by_paper = self._settings.method == "paper"
        needed = max(self._settings.min_days, paper.LEAST_DAYS if by_paper else 0)
        if len(returns) < needed:
            return "warming_up", f"{len(returns)} of {needed} daily returns seen", {}
        mean = float(returns.mean())
        centred = returns - mean
        unit = float(np.abs(centred).mean())
        if unit < 1e-12 or np.median(np.abs(returns - np.median(returns))) < 1e-6 * unit:
            return "unidentified", "most returns are the same", {}
        try:
            with np.errstate(all="raise", under="ignore"):
                found = (paper if by_paper else absolute).estimate(centred / unit)
                model = found.parameters
                model = model._replace(y=unit * model.y, z=unit * model.z)
                curves = correlation_curves(centred, model)
        except (ArithmeticError, ValueError):  # numpy's LinAlgError is a ValueError
            return "failed", "the moments of these returns are degenerate", {}

        numbers = {
            "mu": mean + unit * found.mu,
            "mu_se": unit * found.mu_error,
            "tau_leverage": model.tau_leverage,
            "volatility_annualized": annualized(model.volatility_moment(2), per_year),
            "j_stat": found.j_stat,
            "j_pvalue": found.j_pvalue,
        }
        yearly = annualized(unit**2, per_year)
        for name, value, error in zip(model._fields, found.parameters, found.errors, strict=True):
            field, scale = (f"{name}_annualized", yearly) if name in ("y", "z") else (name, 1.0)
            numbers[field] = scale * value
            if name not in found.at_bounds and error < _NO_INFORMATION * max(abs(value), 1):
                numbers[f"{field}_se"] = scale * error
        known = {name: float(value) for name, value in numbers.items() if math.isfinite(value)}
        status, reason = _standing(found)
        if status in ("weak", "boundary") and len(returns) < DAYS_NEEDED:
            reason = f"{reason}; to determine all six takes about {DAYS_NEEDED:,} days"
        return status, reason, {**known, "j_dof": found.j_dof, "curves": curves}


def _standing(found: Estimate) -> tuple[Status, str | None]:
    # Weak: two standard errors span the whole estimate, or half of the range of rho.
    sizes = found.parameters._replace(rho=1.0)
    weak = [
        name
        for name, size, error in zip(sizes._fields, sizes, found.errors, strict=True)
        if not 2 * error < size and name not in found.at_bounds
    ]
    faults: dict[Status, str] = {}
    if found.j_pvalue <= _REJECTION_LEVEL:
        faults["rejected"] = "the J test rejects the model"
    if found.at_bounds:
        faults["boundary"] = "; ".join(found.at_bounds.values())
    if weak:
        faults["weak"] = f"the data hardly pin down {', '.join(weak)}"
    return next(iter(faults), "ok"), "; ".join(faults.values()) or None
