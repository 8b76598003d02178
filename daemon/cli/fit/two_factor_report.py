"""The two-factor model of one daily series, as JSON Lines, tables and a plot."""

import math
from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from volstream.daemon.cli.fit.frame import DailyJob, daily_fit
from volstream.daemon.cli.fit.output import Output
from volstream.filters.core.errors import VolstreamError
from volstream.filters.two_factor.estimator import TwoFactor
from volstream.filters.two_factor.result import TwoFactorState
from volstream.filters.two_factor.settings import TwoFactorSettings

_ROWS = 12  # fits on a screen, with the tables below it
_PLOTTED_FITS = 400  # a point for every third pixel
_COLUMNS = ("kappa", "delta", "eta", "nu", "omega", "fast_noise", "criterion")
_STATISTICS = ("daily", "weekly", "monthly", "error variance", "dispersion")
_PANELS = {
    "nu": "nu, the slow factor's volatility",
    "delta": "delta, its mean reversion per session",
    "eta": "eta, the fast factor's volatility",
    "kappa": "kappa, its mean reversion per session",
}


@daily_fit(measure="two_factor.measure", maturity="two_factor.maturity")
def show(job: DailyJob, every: int | None, pooled: bool) -> None:
    if pooled and every:
        raise click.UsageError("--pooled makes one fit, so --every does not apply")
    job.require(job.settings.of(TwoFactorSettings).measure)
    if pooled:
        _show_pooled(job)
    else:
        _show_path(job, every)


def _show_path(job: DailyJob, every: int | None) -> None:
    out = job.out
    span = max(len(job.series) - job.settings.of(TwoFactorSettings).min_days, 1)
    if out.as_json:
        fits = []
        for fit in _path(job, every or 1, first=1):
            out.json({"date": fit.origin}, fit)
            if out.plot_path:
                fits.append(fit)
    else:
        first = min(job.settings.of(TwoFactorSettings).min_days, len(job.series))
        fits = list(_path(job, every or math.ceil(span / _ROWS), first))
        _tables(job, "Two-factor model", fits)
        if out.plot_path and not every:
            fits = list(_path(job, math.ceil(span / _PLOTTED_FITS), first))
    if out.plot_path:
        _plot_path(out, _drawable(fits))


def _show_pooled(job: DailyJob) -> None:
    fit = TwoFactor(job.settings.of(TwoFactorSettings)).fit_pooled(
        job.series, job.sessions_per_year
    )
    job.out.json({"date": fit.origin}, fit)
    _tables(job, "Pooled two-factor model", [fit])
    if job.out.plot_path:
        fits = _drawable([fit])
        with job.out.figure(1) as (panel,):
            _draw_smiles(panel, fits)


def _drawable(fits: list[TwoFactorState]) -> list[TwoFactorState]:
    if fitted := [fit for fit in fits if fit.smile_today]:
        return fitted
    raise VolstreamError(f"nothing to plot: {fits[-1].reason}")


def _path(job: DailyJob, every: int, first: int) -> Iterator[TwoFactorState]:
    model = TwoFactor(job.settings.of(TwoFactorSettings))
    for end in reversed(range(len(job.series), first - 1, -every)):
        yield model.fit(job.series[:end], job.sessions_per_year)


def _tables(job: DailyJob, name: str, fits: list[TwoFactorState]) -> None:
    out, last = job.out, fits[-1]
    out.heading(f"{name} on {job.settings.of(TwoFactorSettings).measure}", last.status, last.reason)
    if len(fits) > 1:
        out.table(["Day", *_COLUMNS, "Curvature", "Status"], map(_row, fits))
    if not (last.observed and last.fitted and last.smile and last.smile_today):
        return
    (_, *headers), rows = last._table()
    out.table([f"On {last.days:,} days", *headers], rows)
    out.table(["TV-HAR", *_STATISTICS], [("Observed", *last.observed), ("Model", *last.fitted)])
    out.note(f"Criterion {last.criterion:.3g}. Rates are per session, and variances decimal.")
    smiles = {
        f"Implied, {last.smile.maturity} sessions, %": last.smile_today,
        "The same from an average day": last.smile,
    }
    out.table(
        ["Strike / forward", *(f"{k:.3f}" for k in last.smile.strikes[::5]), "Curvature"],
        [(name, *own.implied_annualized[::5], own.curvature) for name, own in smiles.items()],
    )


def _row(fit: TwoFactorState) -> list[object]:
    values = [getattr(fit, name) for name in _COLUMNS]
    return [fit.origin, *values, fit.smile_today and fit.smile_today.curvature, fit.status]


def _plot_path(out: Output, fits: list[TwoFactorState]) -> None:
    dates = np.array([fit.origin for fit in fits], "datetime64[D]")
    style = ".-" if len(fits) < 50 else "-"
    with out.figure(7) as (*panels, smiles):
        for panel in panels[1:]:
            panel.sharex(panels[0])
        for panel, (name, title) in zip(panels, _PANELS.items(), strict=False):
            values = np.array([getattr(fit, name) for fit in fits], float)
            factor = np.exp([fit.log_errors[name] for fit in fits if fit.log_errors])
            panel.set(title=title, yscale="log")
            panel.yaxis.set_major_formatter("{x:g}")
            panel.yaxis.set_minor_formatter("")
            panel.yaxis.get_major_locator().set_params(subs=(1, 3))
            panel.plot(dates, values, style)
            panel.fill_between(
                dates, values / factor, values * factor, alpha=0.15, linewidth=0, label="one error"
            )
        panels[4].set(title="Criterion: how far the model is from the TV-HAR")
        panels[4].plot(dates, [fit.criterion for fit in fits], style)
        panels[5].set(title="Curvature of the smile, in points of volatility")
        curvature = np.array([fit.smile_today.curvature for fit in fits if fit.smile_today], float)
        panels[5].plot(dates, curvature, style)
        places = np.unique(np.linspace(0, len(fits) - 1, min(len(fits), 4)).astype(int))
        _draw_smiles(smiles, [fits[place] for place in places])


def _draw_smiles(panel: Any, fits: list[TwoFactorState]) -> None:
    panel.set(title="Implied volatility, % a year", xlabel="strike / forward")
    for fit in fits:
        if fit.smile_today:
            implied = np.array(fit.smile_today.implied_annualized, float)
            panel.plot(fit.smile_today.strikes, implied, ".-", label=fit.origin)
