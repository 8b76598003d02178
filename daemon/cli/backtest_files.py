"""A backtest's files: days are read whole, and ticks or bars are replayed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from volstream.daemon.backtesting.of_days import days_in, refuse_history, tracks_of_days
from volstream.daemon.backtesting.of_messages import TYPES, tracks_of
from volstream.daemon.backtesting.track import Track
from volstream.daemon.cli.replay import Replay
from volstream.daemon.cli.row_report import RowReport
from volstream.daemon.cli.terminal import progress, say
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.offline.given_events import load_events
from volstream.daemon.offline.history_files import are_days
from volstream.daemon.settings.load import Settings
from volstream.feeds.files.daily import read_daily
from volstream.feeds.files.options import FileOptions


def tracks_in(files: Sequence[Path], options: FileOptions, settings: Settings) -> Iterator[Track]:
    profiles = Profiles(settings)
    reading = replace(options, calendar=profiles.only_calendar)
    if not are_days(files, reading, profiles):
        yield from tracks_of(Replay(files, options, settings).messages(TYPES))
        return
    refuse_history(settings)
    units, (events, _) = settings.history.units, load_events(settings.events, tell=say)
    with RowReport() as report, progress("Backtesting") as show:
        days = days_in(
            files,
            lambda path: read_daily(
                path, reading, units=units, on_bad_row=report, on_inferred=report.inferred
            ),
        )
        yield from tracks_of_days(days, settings, events, lambda share: show(share, ""))
