"""Files of ticks or bars as block variances and as days, cleaned as the daemon would."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from volstream.daemon.cli.row_report import CALENDAR_FIX, RowReport, tick_account
from volstream.daemon.cli.terminal import progress, say
from volstream.daemon.cli.tick_files import read_files
from volstream.daemon.engine.past import joined
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.settings.load import Settings
from volstream.feeds.files.options import FileOptions
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.records import Block, VarianceShares
from volstream.filters.core.errors import VolstreamError
from volstream.filters.heston.pooled import SessionVariances, sessions_of
from volstream.filters.history.state import observed_day
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.ticks import Kind, Ticks


class Measured(NamedTuple):
    sessions: list[SessionVariances]
    days: DailySeries  # the complete ones
    of_bars: bool


def read_sessions(
    files: Sequence[str],
    options: FileOptions,
    settings: Settings,
    first: dt.date | None,
    last: dt.date | None,
) -> dict[str, Measured]:
    builder = BlockBuilder(Profiles(settings).rules_for, settings.max_symbols)
    today: dict[str, list[Block]] = defaultdict(list)
    sessions: dict[str, list[SessionVariances]] = defaultdict(list)
    days: dict[str, list[DailySeries]] = defaultdict(list)
    of_bars: set[str] = set()

    def take(ticks: Ticks) -> None:
        for block in builder.update(ticks):
            if block.bar_freedom is not None:
                of_bars.add(block.symbol)
            today[block.symbol].append(block)
            if block.last:
                sessions[block.symbol] += sessions_of(today.pop(block.symbol))
                share = block.session.seconds / block.session.regular_seconds
                days[block.symbol].append(observed_day(block, VarianceShares(share, share)))

    with RowReport() as report, progress("Reading") as show:
        for ticks in read_files(files, options, settings, report, lambda share: show(share, "")):
            take(ticks)
        take(Ticks.signal(Kind.END, list(builder.symbols)))

    counts = builder.counts()
    if not (dates := [session.date for own in sessions.values() for session in own]):
        raise report.nothing_taken(counts, "fit")
    say(tick_account(counts))
    for symbol in builder.mostly_outside_sessions(1):
        say(f"most ticks of {symbol!r} fall outside its sessions; {CALENDAR_FIX}")

    start, end = str(first or dt.date.min), str(last or dt.date.max)
    chosen = {s: [day for day in own if start <= day.date <= end] for s, own in sessions.items()}
    if not any(chosen.values()):
        raise VolstreamError(
            f"no session between --from and --to; the ticks run from {min(dates)} to {max(dates)}"
        )
    found = {}
    for symbol in sorted(filter(chosen.get, chosen)):
        series = joined(days[symbol])
        within = (series.date >= np.datetime64(start)) & (series.date <= np.datetime64(end))
        found[symbol] = Measured(chosen[symbol], series[within], symbol in of_bars)
    return found
