"""The TV-HAR of one daily series, as JSON Lines, tables and a plot."""

import datetime as dt

import msgspec
import numpy as np

from volstream.daemon.cli.fit.frame import DailyJob, daily_fit
from volstream.daemon.cli.fit.output import Output, percent
from volstream.feeds.calendars import get_calendar
from volstream.filters.core.base import Floats, Grid
from volstream.filters.core.sections import convert
from volstream.filters.history.stand_ins import with_stand_ins
from volstream.filters.tvhar.ensemble import EnsemblePath
from volstream.filters.tvhar.estimator import TVHARPath
from volstream.filters.tvhar.forecaster import DailyForecaster
from volstream.filters.tvhar.levels import MAX_VARIANCE, Levels
from volstream.filters.tvhar.members import MEMBERS
from volstream.filters.tvhar.paths import ForecastPath
from volstream.filters.tvhar.result import TERMS, DailyReport, EnsembleState, Forecast
from volstream.filters.tvhar.settings import TVHARSettings

_COLUMNS = ("forecast", "variance", "forecast_annualized", "lower_annualized", "upper_annualized")
# The first year's coefficients swing with the diffuse prior, and would hide the rest.
_BURN_IN = 252


@daily_fit(measure="tvhar.measure", form="tvhar.form", leverage="tvhar.leverage")
def show(job: DailyJob, forgetting: str | None, ensemble: bool) -> None:
    settings = job.settings.of(TVHARSettings)
    if forgetting is not None:
        values = msgspec.structs.asdict(settings) | {"choose_forgetting": forgetting == "auto"}
        if forgetting != "auto":
            values["forgetting"] = forgetting
        settings = convert(values, type(settings), "tvhar.")
    if not with_stand_ins(job.series, settings.measure).stands_in["range"].any():
        job.require(settings.measure)
    if settings.leverage:
        job.require("ret")
    model = DailyForecaster(settings, Grid(sessions_per_year=job.sessions_per_year))
    paper, mixed = model.warm(job.series)
    shown = mixed if ensemble else paper
    levels = Levels(settings.interval, job.sessions_per_year, settings.lags[2])
    if job.out.as_json:
        _print_days(job, settings, paper, shown, levels)
    else:
        origin = str(job.series.date[-1])
        target = _next_session(job.settings.calendar, origin)
        report = model.report(origin, target)
        job.out.heading(f"TV-HAR on log {settings.measure}", report.status, report.reason)
        for name, days in (report.stand_ins or {}).items():
            job.out.note(f"Days on which {name} stands in for {settings.measure}: {days:,}.")
        if left_out := len(job.series) - report.days:
            job.out.note(f"Days left out, without a positive {settings.measure}: {left_out:,}.")
        if report.coefficients:
            _coefficient_table(job, settings, paper, report)
            _forecast_table(job.out, settings, report, model.ensemble(origin, target), ensemble)
            _score_table(job.out, report)
    if job.out.plot_path:
        _plot(job, paper, shown, model.report(None, None), levels)


def _next_session(calendar_name: str, date: str) -> str:
    calendar = get_calendar(calendar_name)
    session = calendar.session_at(int(dt.datetime.fromisoformat(f"{date}T00:00Z").timestamp()))
    while session.date <= date:
        session = calendar.session_at(session.close)
    return session.date


def _print_days(
    job: DailyJob, settings: TVHARSettings, paper: TVHARPath, shown: ForecastPath, levels: Levels
) -> None:
    # NaN is encoded as null.
    densities = shown.log_likelihood.tolist()
    stand_ins = with_stand_ins(job.series, settings.measure).sources()
    for day, date in enumerate(job.series.date.astype(str).tolist()):
        forecast = Forecast(*levels.fields(float(shown.forecast[day]), float(shown.variance[day])))
        line = {"date": date, "observed": float(shown.observed[day])}
        theta = None if np.isnan(paper.noise[day]) else paper.coefficients[day].tolist()
        fit = {
            "log_likelihood": densities[day],
            "coefficients": theta and theta[:3],
            "leverage": theta[3:6] if theta and settings.leverage else None,
            "intercept": theta[-1] if theta and settings.form == "intercept" else None,
            "forgetting": float(paper.forgetting[day]),
            "stand_in": stand_ins[day],
        }
        if isinstance(shown, EnsemblePath):
            weights = dict(zip(MEMBERS, shown.weights[day].tolist(), strict=True))
            fit["weights"] = None if forecast.forecast is None else weights
        job.out.json(line, forecast, fit)


def _after_burn_in(paper: TVHARPath) -> slice:
    known = np.flatnonzero(~np.isnan(paper.noise))
    if not len(known):
        return slice(0, 0)
    return slice(known[min(_BURN_IN, len(known) // 2)], None)


def _coefficient_table(
    job: DailyJob, settings: TVHARSettings, paper: TVHARPath, report: DailyReport
) -> None:
    names = [*TERMS, *(f"{term} falls" for term in TERMS if settings.leverage), "intercept"]
    errors: list[float | None] = np.sqrt(np.abs(np.diag(paper.covariance[-1]))).tolist()
    if settings.form == "intercept":
        errors[-1] = None
    settled = _after_burn_in(paper)
    dates, paths = job.series.date[settled], paper.coefficients[settled].T
    rows = [
        (name, p[-1], error, p.min(), dates[p.argmin()], p.max(), dates[p.argmax()])
        for name, p, error in zip(names, paths, errors, strict=False)
    ]
    headers = ["Coefficient", "Last", "Error", f"Lowest since {dates[0]}", "on", "Highest", "on"]
    job.out.table(headers, rows)
    best = f"; the grid's best is {report.best_forgetting:g}" if report.best_forgetting else ""
    job.out.note(f"Lambda {report.forgetting:g}{best}. Persistence {report.persistence:.3f}.")
    if response := report.impulse_response:
        left = ", ".join(f"{response[day - 1]:.3f}" for day in (1, 5, 22))
        job.out.note(f"A unit shock after 1, 5 and 22 days: {left}.")


def _forecast_table(
    out: Output,
    settings: TVHARSettings,
    report: DailyReport,
    ensemble: EnsembleState,
    use_ensemble: bool,
) -> None:
    forecasts: list[tuple[str, Forecast]] = [
        (f"Ensemble, {ensemble.target}", ensemble),
        *((f"Ensemble, {ahead.days} ahead", ahead) for ahead in report.ensemble_horizons[1:]),
        *((f"TV-HAR, {ahead.days} ahead", ahead) for ahead in report.horizons),
    ]
    out.table(
        ["Forecast", "Log", "Variance", "% a year", f"{settings.interval * 100:g}% from", "to"],
        [(name, *(getattr(f, field) for field in _COLUMNS)) for name, f in forecasts],
    )
    if use_ensemble and ensemble.weights:
        weights = [(name, percent(weight)) for name, weight in ensemble.weights.items()]
        out.table(["Variant/lambda", "Weight"], weights)


def _score_table(out: Output, report: DailyReport) -> None:
    if (scores := report.scores) is None:
        return
    named = {
        "TV-HAR": scores.tvhar,
        "Ensemble": scores.ensemble,
        "Constant HAR": scores.constant_har,
        "Random walk": scores.random_walk,
    }
    out.table(
        [f"Over {scores.days:,} days", "Squared error", "QLIKE", "Coverage", "Log likelihood"],
        [(n, s.mse, s.qlike, percent(s.coverage), s.log_likelihood) for n, s in named.items()],
    )


def _plot(
    job: DailyJob, paper: TVHARPath, shown: ForecastPath, report: DailyReport, levels: Levels
) -> None:
    from matplotlib.ticker import LogLocator

    def yearly(log_variance: Floats) -> Floats:
        return levels.annualized(1.0) * np.exp(log_variance / 2)

    dates, settled = job.series.date, _after_burn_in(paper)
    variance = np.where(shown.variance <= MAX_VARIANCE, shown.variance, np.nan)
    half_width = levels.deviations * np.sqrt(variance)
    name = "ensemble" if isinstance(shown, EnsemblePath) else "TV-HAR"
    with job.out.figure(3) as (top, middle, bottom):
        top.set(title="Volatility, % a year", yscale="log")
        top.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        top.yaxis.set_major_formatter("{x:g}")
        top.yaxis.set_minor_formatter("")
        band = yearly(shown.forecast - half_width), yearly(shown.forecast + half_width)
        top.fill_between(dates, *band, alpha=0.25, linewidth=0, label="interval")
        top.plot(dates, yearly(shown.observed), ".", color="0.3", markersize=1.5, label="observed")
        top.plot(dates, yearly(shown.forecast + variance / 2), "C0", label=f"{name} forecast")

        middle.sharex(top)
        middle.set(title="TV-HAR coefficients, with one standard error")
        for place, term in enumerate(TERMS):
            theta = paper.coefficients[settled, place]
            error = np.sqrt(np.abs(paper.covariance[settled, place, place]))
            middle.plot(dates[settled], theta, label=term)
            middle.fill_between(dates[settled], theta - error, theta + error, alpha=0.12)

        response = report.impulse_response or []
        bottom.set(title="Response to a unit shock, by the last coefficients", xlabel="days")
        bottom.bar(range(1, len(response) + 1), response)
