"""The files that `--history` names: which hold days, and which ticks or bars."""

import logging
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from volstream.daemon.engine.past import joined
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.feeds.files.daily import read_daily
from volstream.feeds.files.memory import is_path, is_table
from volstream.feeds.files.options import FILTERED, BadRow, FileOptions, OnInferred, OnProgress
from volstream.feeds.files.streams.groups import Apart
from volstream.feeds.files.ticks import read_batches, read_ticks
from volstream.filters.core.errors import VolstreamError
from volstream.filters.history.settings import HistorySettings
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

log = logging.getLogger("volstream.history")

_BAD_ROWS_SHOWN = 5  # enough to see what is wrong; the rest are counted
_ROWS_JUDGED = 20_000  # enough to hold two rows of some symbol, and quick to sort
_HALF_A_DAY = 43_200 * NANOSECONDS  # daily rows are further apart, whatever the clocks do
_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|jsonl?|parquet|gz|bz2|xz|zst|zip))+$", re.IGNORECASE)
_OPTIONS = [f.name for f in fields(FileOptions) if f.name in HistorySettings.__struct_fields__]
_SETTING_OF = {name.replace("_", "-"): f"{name}=" for name in ("units", *_OPTIONS)}
_SETTING_OF |= {"column": "columns.", "where": "where."}


def files_of(settings: HistorySettings) -> list[Path]:
    """Each once. A folder stands for all that is in it and not hidden."""
    files: list[Path] = []
    for path in settings.paths:
        inside = [path]
        if path.is_dir():
            found = sorted(file for file in path.rglob("*") if file.is_file())
            inside = [f for f in found if "/." not in f"/{f.relative_to(path).as_posix()}"]
        if not inside:
            raise VolstreamError(f"the history folder {path} holds no file")
        files += inside
    return list({file.resolve(): file for file in files}.values())


def file_options(settings: EngineSettings, profiles: Profiles) -> FileOptions:
    own = settings.history
    where = {k: v.split(",") if isinstance(v, str) else v for k, v in own.where.items()}
    given = {name: getattr(own, name) for name in _OPTIONS}
    return replace(FileOptions(**given), where=where, calendar=profiles.only_calendar)


def is_intraday(data: Any, options: FileOptions, profiles: Profiles) -> bool:
    """Whether a file or a table holds ticks or bars."""
    batches = read_ticks(
        data,
        options,
        on_bad_row=lambda row: None,
        ahead=0,
        calendar_for=lambda symbol: profiles[symbol].calendar,
    )
    if (first := next(batches, None)) is None:
        return False
    rows = first.rows.take(np.flatnonzero(first.priced)[:_ROWS_JUDGED])
    rows = rows.take(np.lexsort((rows["time"], rows["code"])))
    steps = np.diff(rows["time"])[np.diff(rows["code"]) == 0]
    return bool(np.any((steps > 0) & (steps < _HALF_A_DAY)))


def holds_ticks(data: Any, options: FileOptions, profiles: Profiles) -> bool:
    """Rows within a day are ticks or bars, even if they lack a symbol or a zone."""
    zone = options.timezone or "UTC"
    for symbol in (options.symbol, options.symbol or "unnamed"):
        with suppress(VolstreamError):
            return is_intraday(data, replace(options, symbol=symbol, timezone=zone), profiles)
    return False


def _holds_days(data: Any, options: FileOptions, profiles: Profiles) -> bool:
    """False for what cannot be read either way, so that the reader of ticks says why."""
    with suppress(VolstreamError):
        is_ticks = holds_ticks(data, options, profiles)
        return not is_ticks and bool(read_daily(data, options, on_bad_row=lambda row: None))
    return False


def are_days(sources: Sequence[Any], options: FileOptions, profiles: Profiles) -> bool:
    whole = [own for own in sources if is_table(own) or (is_path(own) and Path(own).is_file())]
    daily = [own for own in whole if _holds_days(own, options, profiles)]
    if 0 < len(daily) < len(sources):
        raise VolstreamError(
            f"{daily[0]} holds days, and other files do not; give it alone, or as a history"
        )
    return bool(daily)


def name_of(path: Path) -> str:
    """For a daily file without symbols."""
    return _SUFFIXES.sub("", path.name)


class HistoryFiles:
    """Reads the daily files at once, and the others when asked. Bad rows are logged."""

    def __init__(
        self, settings: EngineSettings, tell: Callable[[str], None], on_progress: OnProgress
    ) -> None:
        self._on_progress, self._max_symbols = on_progress, settings.max_symbols
        self._inferred: OnInferred = lambda reading: tell(_with_settings_for_options(str(reading)))
        self._own, self._profiles = settings.history, Profiles(settings)
        self._options = file_options(settings, self._profiles)
        self._bad_rows = 0
        self.intraday: list[Path] = []
        self.symbols: dict[Path, list[str]] = {}  # in those that have been read
        parts: defaultdict[str | None, list[DailySeries]] = defaultdict(list)
        unnamed: dict[Path, DailySeries] = {}
        for path in files_of(self._own):
            on_progress(0.0)
            for symbol, days in self._days_in(path).items():
                if symbol is None:
                    unnamed[path] = days
                else:
                    parts[symbol].append(days)
        serves_all = len(unnamed) == 1 and set(unnamed) <= set(self._own.paths)
        for path, days in unnamed.items():
            parts[None if serves_all else name_of(path)].append(days)
        if unnamed and not serves_all:
            tell("daily files without symbols go by their names; history.symbol gives another")
        self.days = {symbol: joined(own) for symbol, own in parts.items()}

    def survey(self, path: Path) -> list[str]:
        """The symbols in a file of ticks or bars, without a word on how it is read."""
        if self._own.symbol:  # which may pick among the files, and then needs them all
            return [self._own.symbol]
        deque(self.ticks([path], 1, quietly=True), 0)
        return self.symbols.get(path, [])

    def ticks(
        self, paths: list[Path], side_by_side: int, *, quietly: bool = False
    ) -> Iterator[Ticks]:
        """Each symbol's in order of time. Files that share no symbol are read a few at a time."""
        try:
            yield from read_batches(
                paths,
                self._options,
                on_bad_row=(lambda row: None) if quietly else self._report,
                on_progress=self._on_progress,
                on_inferred=None if quietly else self._inferred,
                calendar_for=lambda symbol: self._profiles[symbol].calendar,
                apart=Apart(self._max_symbols, side_by_side),
                on_symbols=self._note_symbols,
            )
        except VolstreamError as error:
            raise VolstreamError(_with_settings_for_options(str(error))) from None

    def _note_symbols(self, path: Path, symbols: frozenset[str]) -> None:
        self.symbols[path] = [self._own.symbol] if self._own.symbol else sorted(symbols)

    def sum_up_bad_rows(self) -> None:
        if self._bad_rows > _BAD_ROWS_SHOWN:
            log.warning("the history has %d more bad rows", self._bad_rows - _BAD_ROWS_SHOWN)

    def _days_in(self, path: Path) -> dict[str | None, DailySeries]:
        """None from a file of ticks or bars, which is noted for later."""
        as_ticks = None
        try:
            # A pipe can be read only once, and is taken for days.
            if path.is_file() and is_intraday(path, self._options, self._profiles):
                self.intraday.append(path)
                return {}
        except VolstreamError as error:
            as_ticks = str(error)
        try:
            days = read_daily(
                path,
                self._options,
                units=self._own.units,
                on_bad_row=self._report,
                on_inferred=self._inferred,
            )
        except VolstreamError as error:
            text = str(error)
            if as_ticks not in (None, text):
                text = f"read as days: {text}\nread as ticks or bars: {as_ticks}"
            raise VolstreamError(_with_settings_for_options(text)) from None
        if not days:
            raise VolstreamError(f"{path} holds no daily measures")
        return days

    def _report(self, row: BadRow) -> None:
        if row.reason not in FILTERED:
            self._bad_rows += 1
            if self._bad_rows <= _BAD_ROWS_SHOWN:
                log.warning("%s", _with_settings_for_options(str(row)))


def _with_settings_for_options(text: str) -> str:
    """The reader's advice names options, which here would apply to the live ticks' files."""
    return re.sub(
        rf"--({'|'.join(_SETTING_OF)})(?![\w-]) ?",
        lambda found: f"--set history.{_SETTING_OF[found[1]]}",
        text,
    )
