"""`volstream fit heston`."""

import datetime as dt
from pathlib import Path

import click

from volstream.daemon.cli.file_options import tick_file_options
from volstream.daemon.cli.fit.frame import fit_options, refuse_plot_of_many, settings_for
from volstream.daemon.cli.fit.output import Output
from volstream.daemon.cli.options import calendar_option, settings_options
from volstream.feeds.files.options import FileOptions

POOLS = {"day": 1, "week": 5, "month": 20}


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--pool",
    "period",
    type=click.Choice(list(POOLS)),
    default="week",
    show_default=True,
    help="One estimate for every 1, 5 or 20 successive sessions.",
)
@fit_options
@calendar_option
@settings_options
@tick_file_options
def command(
    files: tuple[str, ...],
    period: str,
    first: dt.date | None,
    last: dt.date | None,
    as_json: bool,
    plot: Path | None,
    calendar: str | None,
    config: Path | None,
    assignments: tuple[str, ...],
    file_options: FileOptions,
) -> None:
    """The Heston model by GMM, on tick files.

    With --json, a line for each window and then a summary.
    """
    from volstream.daemon.cli.fit.heston_report import show
    from volstream.daemon.cli.fit.tick_sessions import read_sessions
    from volstream.daemon.settings.load import load_settings
    from volstream.feeds.calendars import get_calendar
    from volstream.filters.heston.pooled import pool, summarize
    from volstream.filters.heston.settings import HestonSettings

    everything = load_settings(config, assignments, {"calendar": calendar})
    found = read_sessions(files, file_options, everything, first, last)
    refuse_plot_of_many(plot, found)
    for symbol, sessions in found.items():
        settings, size = settings_for(everything, symbol), POOLS[period]
        per_year = get_calendar(settings.calendar).sessions_per_year
        windows = pool(
            sessions, size, settings.of(HestonSettings), settings.blocks.seconds, per_year
        )
        title = f"{symbol}, {sessions[0].date} to {sessions[-1].date}, {len(sessions):,} sessions"
        summary = summarize(windows, size, settings.of(HestonSettings))
        show(Output(symbol, title, as_json, plot), period, windows, summary)
