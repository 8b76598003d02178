"""Tick and bar files, read as every command reads them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from volstream.daemon.cli.row_report import RowReport
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.settings.load import Settings
from volstream.feeds.files.options import FileOptions, OnProgress
from volstream.feeds.files.ticks import read_ticks
from volstream.filters.inputs.sessions import Calendar
from volstream.filters.inputs.ticks import Ticks


def read_files(
    files: Sequence[str | Path],
    options: FileOptions,
    settings: Settings,
    report: RowReport,
    on_progress: OnProgress,
    ahead: int = 4,
) -> Iterator[Ticks]:
    profiles = Profiles(settings)

    def calendar_for(symbol: str) -> Calendar:
        return profiles[symbol].calendar

    calendar = calendar_for(options.symbol).name if options.symbol else settings.calendar
    return read_ticks(
        files,
        replace(options, calendar=calendar),
        on_bad_row=report,
        on_progress=on_progress,
        on_inferred=report.inferred,
        mappings=settings.input.mappings,
        ahead=ahead,
        calendar_for=calendar_for,
    )
