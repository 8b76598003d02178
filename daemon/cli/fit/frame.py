"""What every `volstream fit` model shares: the file, its symbols and its dates."""

import datetime as dt
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from volstream.daemon.cli.fit.output import Output
from volstream.daemon.cli.options import settings_from
from volstream.daemon.cli.row_report import RowReport
from volstream.daemon.engine.settings import EngineSettings, SymbolSettings
from volstream.feeds.calendars import get_calendar
from volstream.feeds.files.daily import read_daily
from volstream.feeds.files.options import FileOptions
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.units import Units

_SOURCES = {"ret": "ret or close", "log_range": "high and low"}


@dataclass(frozen=True, slots=True)
class DailyJob:
    """One symbol's days, the settings that apply to it, and where its results go."""

    series: DailySeries
    settings: SymbolSettings
    sessions_per_year: float
    out: Output

    def require(self, column: str) -> None:
        """Refuse a series in which this column is wholly unknown."""
        if np.isnan(getattr(self.series, column)).all():
            raise VolstreamError(
                f"this model needs {_SOURCES.get(column, column)}, and there is none for"
                f" {self.out.title}; if the file has other names, give --column ROLE=NAME"
            )


def settings_for(settings: EngineSettings, symbol: str | None) -> SymbolSettings:
    return settings.for_patterns(settings.patterns_for(symbol) if symbol is not None else ())


def refuse_plot_of_many(plot: Path | None, symbols: Collection[str | None]) -> None:
    if plot and len(symbols) > 1:
        some = ", ".join(repr(symbol) for symbol in list(symbols)[:5])
        raise VolstreamError(f"--plot draws one symbol: pick one with --symbol, such as {some}")


def daily_fit(**flags: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Turns `fit(job, **own options)` into a call for each symbol of a file.

    `flags` maps the command's own options to the settings that they stand for. Those reach the
    function through `job.settings`; they must default to None.
    """
    return lambda fit: partial(_fit_each_symbol, fit, flags)


def _fit_each_symbol(
    fit: Callable[..., None],
    flags: Mapping[str, str],
    file: str,
    first: dt.date | None,
    last: dt.date | None,
    as_json: bool,
    plot: Path | None,
    units: Units,
    file_options: FileOptions,
    **own: Any,
) -> None:
    everything = settings_from(own, own_flags=flags)
    options = replace(file_options, calendar=settings_for(everything, file_options.symbol).calendar)
    with RowReport() as report:
        days = read_daily(
            file, options, units=units, on_bad_row=report, on_inferred=report.inferred
        )
    start, end = np.datetime64(first or dt.date.min), np.datetime64(last or dt.date.max)
    cut = {name: s[(s.date >= start) & (s.date <= end)] for name, s in days.items()}
    if not (chosen := {name: series for name, series in cut.items() if len(series)}):
        dates = [date for series in days.values() for date in (*series.date[:1], *series.date[-1:])]
        if not dates:
            raise VolstreamError(f"{file} holds no days")
        raise VolstreamError(
            f"no days between --from and --to; {file} runs from {min(dates)} to {max(dates)}"
        )
    refuse_plot_of_many(plot, chosen)
    for symbol, series in chosen.items():
        settings = settings_for(everything, symbol)
        span = f"{series.date[0]} to {series.date[-1]}, {len(series):,} days"
        out = Output(symbol, f"{symbol or Path(file).name}, {span}", as_json, plot)
        per_year = get_calendar(settings.calendar).sessions_per_year
        fit(DailyJob(series, settings, per_year, out), **own)
