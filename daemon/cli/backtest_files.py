"""A backtest's files: days are read whole, and ticks or bars are replayed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from volstream.daemon.backtesting.of_days import refuse_history, tracks_of_days
from volstream.daemon.backtesting.of_messages import TYPES, tracks_of
from volstream.daemon.backtesting.track import Track
from volstream.daemon.cli.replay import Replay
from volstream.daemon.cli.row_report import RowReport
from volstream.daemon.cli.terminal import progress, say
from volstream.daemon.engine.past import joined
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.offline.given_events import load_events
from volstream.daemon.offline.history_files import holds_days, name_of
from volstream.daemon.settings.load import Settings
from volstream.feeds.files.daily import read_daily
from volstream.feeds.files.options import FileOptions
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.daily_series import DailySeries


def tracks_in(files: Sequence[Path], options: FileOptions, settings: Settings) -> Iterator[Track]:
    profiles = Profiles(settings)
    reading = replace(options, calendar=profiles.only_calendar)
    daily = [path for path in files if path.is_file() and holds_days(path, reading, profiles)]
    if not daily:
        yield from tracks_of(Replay(files, options, settings).messages(TYPES))
        return
    if len(daily) < len(files):
        raise VolstreamError(f"{daily[0]} holds days, and other files do not; give it as --history")
    refuse_history(settings)
    parts: defaultdict[str | None, list[DailySeries]] = defaultdict(list)
    units, (events, _) = settings.history.units, load_events(settings.events, tell=say)
    with RowReport() as report, progress("Backtesting") as show:
        for path in files:
            read = read_daily(
                path, reading, units=units, on_bad_row=report, on_inferred=report.inferred
            )
            for symbol, days in read.items():
                parts[symbol or name_of(path)].append(days)
        whole = {symbol: joined(own) for symbol, own in parts.items()}
        yield from tracks_of_days(whole, settings, events, lambda share: show(share, ""))
