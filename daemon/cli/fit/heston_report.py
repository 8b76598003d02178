"""`fit heston`: which fit a file allows, and the intraday ones as JSON, tables and a plot."""

import datetime as dt
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from volstream.daemon.cli.fit.annual_heston_report import annual_of, describe, show_days
from volstream.daemon.cli.fit.frame import DailyJob, daily_fit, refuse_plot_of_many, settings_for
from volstream.daemon.cli.fit.output import Output, percent
from volstream.daemon.cli.fit.tick_sessions import read_sessions
from volstream.daemon.cli.options import settings_from
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.offline.history_files import are_days
from volstream.feeds.calendars import get_calendar
from volstream.feeds.files.options import FileOptions
from volstream.filters.core.errors import VolstreamError
from volstream.filters.heston.annual.result import AnnualHestonState
from volstream.filters.heston.pooled import BLOCK_LAGS, Summary, Window, pool, summarize
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.inputs.units import Units

_SESSIONS_IN = {"day": 1, "week": 5, "month": 20}
_PARAMETERS = ("beta", "kappa", "theta", "gamma2")
_TINY = ("theta", "gamma2", "block_deviation", "error_deviation")  # in scientific notation
_CURVES = {
    "blocks": "block_autocorrelations",
    "blocks, by the model": "model_block_autocorrelations",
    "GMM errors": "error_autocorrelations",
    "GMM errors, by the model": "model_error_autocorrelations",
}


def show(
    files: tuple[str, ...],
    period: str,
    first: dt.date | None,
    last: dt.date | None,
    as_json: bool,
    plot: Path | None,
    units: Units,
    file_options: FileOptions,
    **given: Any,
) -> None:
    everything = settings_from(given.copy())
    profiles = Profiles(everything)
    if are_days(files, replace(file_options, calendar=profiles.only_calendar), profiles):
        if plot and files[1:]:
            raise VolstreamError("--plot draws one symbol: give one daily file")
        for file in files:
            daily_fit()(show_days)(file, first, last, as_json, plot, units, file_options, **given)
        return
    found = read_sessions(files, file_options, everything, first, last)
    refuse_plot_of_many(plot, found)
    for symbol, (sessions, days, of_bars) in found.items():
        settings, size = settings_for(everything, symbol), _SESSIONS_IN[period]
        own, per_year = (
            settings.of(HestonSettings),
            get_calendar(settings.calendar).sessions_per_year,
        )
        title = f"{symbol}, {sessions[0].date} to {sessions[-1].date}, {len(sessions):,} sessions"
        job = DailyJob(days, settings, per_year, Output(symbol, title, as_json, plot))
        if of_bars:
            show_days(job)
            continue
        windows = pool(sessions, size, own, settings.blocks.seconds, per_year)
        _report(job.out, period, windows, summarize(windows, size, own), annual_of(job))


def _report(
    out: Output, period: str, windows: list[Window], summary: Summary, annual: AnnualHestonState
) -> None:
    for window in windows:
        span = {"first": window.first, "last": window.last, "sessions": window.sessions}
        out.json({"type": "window"}, span, window.estimate, window.diagnostics)
    out.json({"type": "summary", "pool": period}, summary, {"annual": annual})

    if annual.v0 is not None:
        describe(out, annual)
    out.heading(f"Heston GMM by {period}")
    out.table(
        ["From", "Days", "Status", "beta", "Error", "kappa", "theta", "gamma2", "J p", "Feller"],
        [_row(window) for window in windows],
    )
    _describe(out, period, summary)
    if out.plot_path:
        _plot(out, windows, summary)


def _row(window: Window) -> tuple[object, ...]:
    s = window.estimate
    numbers = (s.beta, s.beta_se, s.kappa, _scientific(s.theta), _scientific(s.gamma2), s.j_pvalue)
    return (window.first, window.sessions, s.status, *numbers, s.feller)


def _scientific(value: object) -> str | None:
    return f"{value:.2e}" if isinstance(value, float) else None


def _describe(out: Output, period: str, summary: Summary) -> None:
    if not summary.windows:
        out.note(f"There is no full {period} to count.")
        return
    out.note(
        f"Good {period}s: {summary.good_windows} of {summary.windows}"
        f" ({percent(summary.good_share)}). Beta and theta significant:"
        f" {percent(summary.significant_share)}. J not rejected: {percent(summary.j_share)}."
    )
    if summary.noisy_share:
        out.note(
            f"Noisy {period}s: {percent(summary.noisy_share)}. Good or not, these measure mostly"
            " microstructure noise."
        )
    if not summary.good_windows:
        return
    out.note(
        f"Of the good ones, gamma2 significant: {percent(summary.gamma2_significant_share)}."
        f" Feller condition met: {percent(summary.feller_share)}."
    )
    medians = [
        _scientific(summary.medians[name]) if name in _TINY else summary.medians[name]
        for name in (*_PARAMETERS, "half_life_seconds", "block_deviation", "error_deviation")
    ]
    headers = [f"Good {period}s", *_PARAMETERS, "Half-life, s", "SD of blocks", "SD of errors"]
    out.table(headers, [("median", *medians)])
    curves = _curves(summary)
    for name in ("blocks", "blocks, by the model"):
        if name in curves:
            curves[f"{name}, over lag 1"] = [r / curves[name][0] for r in curves[name]]
    out.table(
        ["Median autocorrelation", *(f"lag {lag + 1}" for lag in range(BLOCK_LAGS))],
        [(name, *(f"{r:.3f}" for r in curve)) for name, curve in curves.items()],
    )


def _curves(summary: Summary) -> dict[str, list[float]]:
    curves = {label: summary.medians[name] for label, name in _CURVES.items()}
    return {label: curve for label, curve in curves.items() if isinstance(curve, list)}


def _plot(out: Output, windows: list[Window], summary: Summary) -> None:
    dates = np.array([window.first for window in windows], "datetime64[D]")
    ok = np.array([window.estimate.status == "ok" for window in windows])
    with out.figure(4) as (*panels, bottom):
        for name, panel in zip(("theta", "beta", "gamma2"), panels, strict=True):
            values, errors = (
                np.array([getattr(window.estimate, field) for window in windows], np.float64)
                for field in (name, f"{name}_se")
            )
            panel.set(title=f"{name}, with 95% intervals", xlim=(dates[0] - 2, dates[-1] + 2))
            for which, color, label in ((ok, "C0", "ok"), (~ok, "0.65", "not ok")):
                points = dates[which], values[which], 1.96 * errors[which]
                panel.errorbar(*points, fmt="o", color=color, markersize=4, label=label)
        bottom.set(title="Median autocorrelation", xlabel="lag, in blocks")
        for place, (label, curve) in enumerate(_curves(summary).items()):
            style = "--" if place % 2 else "o-"
            bottom.plot(range(1, len(curve) + 1), curve, style, color=f"C{place // 2}", label=label)
