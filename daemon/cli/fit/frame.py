"""What every `volstream fit` model shares: options, the file, its symbols and its dates."""

import datetime as dt
import functools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from volstream.daemon.cli.file_options import daily_file_options
from volstream.daemon.cli.fit.output import PLOT_SUFFIXES, Output
from volstream.daemon.cli.options import calendar_option, combined, settings_options
from volstream.feeds.files.options import FileOptions
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.units import Units

if TYPE_CHECKING:
    from volstream.daemon.engine.settings import EngineSettings, SymbolSettings
    from volstream.filters.inputs.daily_series import DailySeries

_SOURCES = {"ret": "ret or close", "log_range": "high and low"}


def _date(context: click.Context, parameter: click.Parameter, text: str | None) -> dt.date | None:
    try:
        return dt.date.fromisoformat(text) if text is not None else None
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a date such as 2024-01-31") from None


def _plot(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in PLOT_SUFFIXES:
        raise click.BadParameter(f"the name must end in one of {', '.join(PLOT_SUFFIXES)}")
    if path and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}")
    return path


# Passes `first`, `last`, `as_json` and `plot`.
fit_options = combined(
    click.option("--from", "first", callback=_date, metavar="DATE", help="The first day to use."),
    click.option("--to", "last", callback=_date, metavar="DATE", help="The last day to use."),
    click.option("--json", "as_json", is_flag=True, help="Print JSON Lines instead of tables."),
    click.option(
        "--plot",
        type=click.Path(dir_okay=False, path_type=Path),
        callback=_plot,
        metavar="FILE",
        help="Also draw the fit, as .png, .svg or .pdf.",
    ),
)


@dataclass(frozen=True, slots=True)
class DailyJob:
    """One symbol's days, the settings that apply to it, and where its results go."""

    series: "DailySeries"
    settings: "SymbolSettings"
    sessions_per_year: float
    out: Output

    def require(self, column: str) -> None:
        """Refuse a series in which this column is wholly unknown."""
        import numpy as np

        if np.isnan(getattr(self.series, column)).all():
            raise VolstreamError(
                f"this model needs {_SOURCES.get(column, column)}, and there is none for"
                f" {self.out.title}; if the file has other names, give --column ROLE=NAME"
            )


def settings_for(settings: "EngineSettings", symbol: str | None) -> "SymbolSettings":
    return settings.for_patterns(settings.patterns_for(symbol) if symbol is not None else ())


def refuse_plot_of_many(plot: Path | None, symbols: Collection[str | None]) -> None:
    if plot and len(symbols) > 1:
        some = ", ".join(repr(symbol) for symbol in list(symbols)[:5])
        raise VolstreamError(f"--plot draws one symbol: pick one with --symbol, such as {some}")


def daily_fit(**flags: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Turns `fit(job, **own options)` into a command that calls it for each symbol of a file.

    `flags` maps the command's own options to the settings that they stand for. Those reach the
    function through `job.settings`; they must default to None.
    """

    def decorate(fit: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(fit)
        def command(
            file: str,
            first: dt.date | None,
            last: dt.date | None,
            as_json: bool,
            plot: Path | None,
            units: Units,
            calendar: str | None,
            config: Path | None,
            assignments: tuple[str, ...],
            file_options: FileOptions,
            **own: Any,
        ) -> None:
            from volstream.daemon.settings.load import load_settings
            from volstream.feeds.calendars import get_calendar

            given = {key: own.pop(option) for option, key in flags.items()}
            everything = load_settings(config, assignments, {"calendar": calendar, **given})
            calendar = settings_for(everything, file_options.symbol).calendar
            file_options = replace(file_options, calendar=calendar)
            chosen = _between(_read(file, file_options, units), first, last, file)
            refuse_plot_of_many(plot, chosen)
            for symbol, series in chosen.items():
                settings = settings_for(everything, symbol)
                span = f"{series.date[0]} to {series.date[-1]}, {len(series):,} days"
                out = Output(symbol, f"{symbol or Path(file).name}, {span}", as_json, plot)
                per_year = get_calendar(settings.calendar).sessions_per_year
                fit(DailyJob(series, settings, per_year, out), **own)

        return combined(
            click.argument("file"),
            fit_options,
            click.option(
                "--units",
                type=click.Choice(get_args(Units)),
                default="auto",
                help="The measures' unit; auto tells decimals from percent by size.",
            ),
            calendar_option,
            settings_options,
            daily_file_options,
        )(command)

    return decorate


def _read(file: str, options: FileOptions, units: Units) -> "Mapping[str | None, DailySeries]":
    from volstream.daemon.cli.row_report import RowReport
    from volstream.feeds.files.daily import read_daily

    with RowReport() as report:
        return read_daily(
            file, options, units=units, on_bad_row=report, on_inferred=report.inferred
        )


def _between(
    found: "Mapping[str | None, DailySeries]",
    first: dt.date | None,
    last: dt.date | None,
    file: str,
) -> "dict[str | None, DailySeries]":
    import numpy as np

    start, end = np.datetime64(first or dt.date.min), np.datetime64(last or dt.date.max)
    chosen = {name: s[(s.date >= start) & (s.date <= end)] for name, s in found.items()}
    if kept := {name: series for name, series in chosen.items() if len(series)}:
        return kept
    dates = [date for series in found.values() for date in (*series.date[:1], *series.date[-1:])]
    if not dates:
        raise VolstreamError(f"{file} holds no days")
    raise VolstreamError(
        f"no days between --from and --to; {file} runs from {min(dates)} to {max(dates)}"
    )
