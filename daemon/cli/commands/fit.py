"""`volstream fit`: one model, fitted to a file. The work is in `cli/fit`, so --help is quick."""

import datetime as dt
from pathlib import Path
from typing import Any, get_args

import click

from volstream.daemon.cli.file_options import daily_file_options, tick_file_options
from volstream.daemon.cli.options import calendar_option, combined, settings_options
from volstream.filters.inputs.units import Units

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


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


_fit_options = combined(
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
    click.option(
        "--units",
        type=click.Choice(get_args(Units)),
        default="auto",
        help="The unit of daily measures; auto tells decimals from percent by size.",
    ),
)
_daily_options = combined(
    click.argument("file"),
    _fit_options,
    calendar_option,
    settings_options,
    daily_file_options,
)


@click.group()
def command() -> None:
    """Fit one model to a file, and show a table, JSON or a plot."""


@command.command("heston")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--pool",
    "period",
    type=click.Choice(["day", "week", "month"]),
    default="week",
    show_default=True,
    help="From ticks, one estimate for every 1, 5 or 20 successive sessions.",
)
@_fit_options
@calendar_option
@settings_options
@tick_file_options
def heston(**given: Any) -> None:
    """The Heston model: over days from daily files, bars or ticks, and within sessions from ticks.

    With --json, a line for each symbol; or from ticks, one for each window and then a summary.
    """
    from volstream.daemon.cli.fit.heston_report import show

    show(**given)


@command.command("inverse-gamma")
@click.option(
    "--method",
    type=click.Choice(["absolute", "paper"]),
    help="Match moments of absolute returns, or the paper's, of squares.  [default: absolute]",
)
@_daily_options
def inverse_gamma(**given: Any) -> None:
    """Fast and slow inverse-gamma factors from daily returns."""
    from volstream.daemon.cli.fit.inverse_gamma_report import show

    show(**given)


@command.command("range")
@click.option("--factors", type=click.IntRange(1, 2), metavar="1|2", help="[default: 2]")
@click.option(
    "--trades",
    type=click.IntRange(min=5),
    metavar="N",
    help="Trades in a typical day, where the file does not count them. Corrects a thin market.",
)
@click.option("--days", is_flag=True, help="Print a JSON line a day with the factors instead.")
@_daily_options
def range_sv(**given: Any) -> None:
    """Stochastic volatility from daily highs and lows."""
    from volstream.daemon.cli.fit.range_report import show

    show(**given)


@command.command("tvhar")
@click.option(
    "--measure",
    # Spelt out, so that --help need not import numpy.
    type=click.Choice(["rv", "bpv", "rv_subsampled", "tsrv", "rk", "preaveraged"]),
    help="What to forecast.  [default: rv]",
)
@click.option(
    "--form", type=click.Choice(["centred", "intercept"]), help="The model.  [default: centred]"
)
@click.option("--leverage", is_flag=True, default=None, help="Add past negative returns.")
@click.option(
    "--lambda",
    "forgetting",
    metavar="X|auto",
    help="The forgetting factor; auto chooses it each day by past error.  [default: 0.995]",
)
@click.option("--ensemble", is_flag=True, help="Forecast with the ensemble instead.")
@_daily_options
def tvhar(**given: Any) -> None:
    """The time-varying HAR, on a daily realized measure, or else on daily highs and lows.

    With --json, a line for each day, whose forecast was made the day before.
    """
    from volstream.daemon.cli.fit.tvhar_report import show

    show(**given)


@command.command("two-factor")
@click.option("--measure", type=click.Choice(["rv", "bpv"]), help="What to match.  [default: rv]")
@click.option(
    "--maturity", type=int, metavar="SESSIONS", help="Of the smile's options.  [default: 90]"
)
@click.option(
    "--every",
    type=click.IntRange(min=1),
    metavar="DAYS",
    help="Days between refits, counted back from the last.  [default: 1 with --json]",
)
@click.option("--pooled", is_flag=True, help="One fit to all the days, instead of the path.")
@_daily_options
def two_factor(**given: Any) -> None:
    """Two-factor stochastic volatility and its smile, on daily rv or bpv.

    With --json, a line for each day, fitted to the 1,000 days up to it.
    """
    from volstream.daemon.cli.fit.two_factor_report import show

    show(**given)
