"""The annual Heston parameters of one daily series, as JSON, a table and a plot."""

import math

import numpy as np

from volstream.daemon.cli.fit.frame import DailyJob
from volstream.daemon.cli.fit.output import Output
from volstream.filters.core.errors import VolstreamError
from volstream.filters.heston.annual.estimator import AnnualHeston
from volstream.filters.heston.annual.result import AnnualHestonState
from volstream.filters.heston.annual.settings import AnnualHestonSettings

_PLOTTED_FITS = 400  # a point for every third pixel


def annual_of(job: DailyJob, days: int | None = None) -> AnnualHestonState:
    model = AnnualHeston(job.settings.of(AnnualHestonSettings))
    return model.fit(job.series[:days], job.sessions_per_year)


def show_days(job: DailyJob) -> None:
    if job.series and np.isnan(job.series.log_range).all():
        job.require("rv")
    state = annual_of(job)
    job.out.json({"type": "annual"}, state)
    describe(job.out, state)
    if job.out.plot_path:
        if state.v0 is None:
            raise VolstreamError(f"there is no fit to draw: {state.reason}")
        _plot(job)


def describe(out: Output, state: AnnualHestonState) -> None:
    out.heading("Heston over days", state.status, state.reason)
    if state.v0 is not None:
        (_, *headers), rows = state._table()
        out.table([f"On {state.days:,} days", *headers], rows)
        out.note("In years and annual variances, from close to close. They hold no risk premium.")


def _plot(job: DailyJob) -> None:
    ends = range(len(job.series), 0, -math.ceil(len(job.series) / _PLOTTED_FITS))
    fits = [fit for end in reversed(ends) if (fit := annual_of(job, end)).v0 is not None]
    dates = np.array([fit.origin for fit in fits], "datetime64[D]")
    is_ok = np.array([fit.status == "ok" for fit in fits])
    with job.out.figure(len(AnnualHestonState.ESTIMATES), sharex=True) as panels:
        for panel, (name, title) in zip(panels, AnnualHestonState.ESTIMATES.items(), strict=True):
            values, errors = (
                np.array([getattr(fit, field) for fit in fits], float)
                for field in (name, f"{name}_se")
            )
            lower = np.maximum(values - errors, -1 if name == "rho" else 0)
            panel.set(title=title)
            panel.plot(dates, values, color="0.65", label="not ok")
            panel.plot(dates, np.where(is_ok, values, np.nan), color="C0", label="ok")
            panel.fill_between(
                dates, lower, values + errors, is_ok, alpha=0.15, linewidth=0, label="one error"
            )
