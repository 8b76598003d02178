"""The range model of one daily series, as JSON, tables and a plot."""

from dataclasses import replace

import numpy as np

from volstream.daemon.cli.fit.frame import DailyJob, daily_fit
from volstream.daemon.cli.fit.output import Output
from volstream.daemon.cli.terminal import say
from volstream.filters.core.base import annualized
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.range_sv.estimator import Factors, RangeSV
from volstream.filters.range_sv.proxy import readings
from volstream.filters.range_sv.result import RangeFit, RangeSVState
from volstream.filters.range_sv.settings import RangeSVSettings


@daily_fit(factors="range_sv.factors")
def show(job: DailyJob, trades: int | None, days: bool) -> None:
    job.require("log_range")
    if days:
        job = replace(job, out=replace(job.out, as_json=True))
    series, model = job.series, RangeSV(job.settings.of(RangeSVSettings))
    if trades is not None:
        series = replace(series, trades=np.where(np.isnan(series.trades), trades, series.trades))
    state = model.fit(series, job.sessions_per_year)
    fitted = state.mean is not None
    if days and fitted:
        _print_days(job.out, series, model.factors(series, state))
    else:
        job.out.json(state)
        job.out.heading("Range-based stochastic volatility", state.status, state.reason)
        _tables(job, state)
    if job.out.plot_path and fitted:
        _plot(job, series, model.factors(series, state))
    elif job.out.plot_path:
        say(f"there is nothing to plot: {state.reason}")


def _print_days(out: Output, series: DailySeries, factors: Factors) -> None:
    columns = {name: getattr(factors, name).tolist() for name in factors.ARRAYS}
    for day, date in enumerate(series.date.astype(str).tolist()):
        out.json({"date": date}, {name: rows[day] for name, rows in columns.items()})


def _tables(job: DailyJob, state: RangeSVState) -> None:
    if state.one_factor is None or state.moments is None:
        return
    fits: dict[str, RangeFit] = {"One factor": state.one_factor}
    if job.settings.of(RangeSVSettings).factors == 2:
        fits["Two factors"] = state
    rows = []
    for name, label in RangeFit.ESTIMATES.items():
        values = [getattr(f, key, None) for f in fits.values() for key in (name, f"{name}_se")]
        if any(value is not None for value in values):
            rows.append([label, *map(_decimals, values)])
    job.out.table(["", *(header for name in fits for header in (name, "Error"))], rows)
    moments = state.moments
    job.out.note(
        f"Log range over {state.days:,} days: mean {moments.mean:.4f}, deviation"
        f" {moments.deviation:.4f}, skewness {moments.skewness:.4f},"
        f" kurtosis {moments.kurtosis:.4f}."
    )


def _decimals(value: float | None) -> str | None:
    """Four, as in the paper's tables."""
    return None if value is None else f"{value:.4f}"


def _plot(job: DailyJob, series: DailySeries, factors: Factors) -> None:
    log_range, bias, _ = readings(series, job.settings.of(RangeSVSettings))
    yearly, dates = annualized(1.0, job.sessions_per_year), series.date
    count = job.settings.of(RangeSVSettings).factors
    with job.out.figure(1 + count, sharex=True) as (top, *panels):
        top.set(title="Volatility, % a year")
        reading = yearly * np.exp(log_range - bias)
        top.plot(dates, reading, ".", color="0.3", markersize=2, label="from the day's range")
        top.plot(dates, yearly * np.exp(factors.smoothed[:, 2]), label="smoothed")
        for place, panel in enumerate(panels):
            smoothed = factors.smoothed[:, place]
            half_width = 1.96 * np.sqrt(np.abs(factors.smoothed_variance[:, place]))
            panel.set(title=f"Factor {place + 1}")
            band = smoothed - half_width, smoothed + half_width
            panel.fill_between(dates, *band, alpha=0.2, label="95%")
            panel.plot(dates, factors.filtered[:, place], "C1", linewidth=0.6, label="filtered")
            panel.plot(dates, smoothed, "C0", label="smoothed")
