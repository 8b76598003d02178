"""The annual Heston estimates from a table of days."""

from typing import Any

import numpy as np

from volstream.feeds.files.given_days import as_daily_series
from volstream.filters.core.base import Estimator
from volstream.filters.core.errors import VolstreamError
from volstream.filters.heston.annual.fit import fit_of, state_of
from volstream.filters.heston.annual.result import AnnualHestonState
from volstream.filters.heston.annual.settings import AnnualHestonSettings
from volstream.filters.inputs.arguments import sessions_a_year, settings_of


class AnnualHeston(Estimator):
    """Heston's five parameters by moments over days, as option pricers take them.

    Parameters
    ----------
    settings : the forgetting factor, and how many days are used.

    References
    ----------
    Heston (1993), "A Closed-Form Solution for Options with Stochastic Volatility with Applications
    to Bond and Currency Options", for the model.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> fit = AnnualHeston().fit(Simulator("SIM").history(1000)["SIM"])
    >>> fit.days, fit.theta > 0
    (1000, True)
    """

    _settings: AnnualHestonSettings

    def __init__(self, settings: AnnualHestonSettings = AnnualHestonSettings()) -> None:
        self._settings = settings_of(AnnualHestonSettings, settings)

    def fit(self, series: Any, sessions_per_year: float | None = None) -> AnnualHestonState:
        """The parameters at the last day's close. Recent days weigh most.

        Parameters
        ----------
        series : a `DailySeries`, or a pandas, polars or Arrow table that is read as a daily file
            is. It needs dates, and `rv` or `high` and `low`. Rho and the nights need `ret` or
            `close` too.
        sessions_per_year : by default 252, or 365 if the dates have weekends.
        """
        days = as_daily_series(series)
        if days is not series and np.isnan([days.rv, days.log_range]).all():
            raise VolstreamError("the table has no rv, nor high and low, which this model needs")
        fit = fit_of(days, self._settings, sessions_a_year(sessions_per_year, days.date))
        return state_of(fit, self._settings.min_days)
