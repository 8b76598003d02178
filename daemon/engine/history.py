"""The history that `--history` names, learned once and kept for the next start."""

import hashlib
import logging
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import msgspec

from volstream.daemon.engine.past import History, Past
from volstream.daemon.engine.warming import Warming
from volstream.daemon.settings.engine import EngineSettings
from volstream.daemon.store.folder import put_in_place
from volstream.daemon.store.packing import DamagedError, pack, unpack
from volstream.filters.daily_series import DailySeries
from volstream.filters.errors import VolstreamError
from volstream.filters.ticks import LATEST_TIME

log = logging.getLogger("volstream.history")


def load_history(
    settings: EngineSettings,
    *,
    before: int = LATEST_TIME,
    cache: Path | None = None,
    on_progress: Callable[[float | None], None] = lambda share: None,
    tell: Callable[[str], None] = log.info,
) -> History | None:
    """From the files of `history.file`, if any. Ticks and bars count up to the stamp `before`."""
    if not settings.history.paths:
        return None
    from volstream.daemon.engine.history_files import HistoryFiles, files_of

    key = _fingerprint(settings, files_of(settings.history), before)
    if cache and (kept := _read_cache(cache, key)):
        tell(f"the history is as at the last start; {_described(kept)}")
        return kept
    files = HistoryFiles(settings, tell)
    history: History = files.days
    if files.intraday:
        warming = Warming(settings, files.days)
        for ticks in files.ticks(on_progress):
            warming.process(ticks[ticks.rows["time"] < before])
        history = warming.finish()
        _account(warming.counts(), files.intraday, tell)
        if cache:
            _write_cache(cache, key, history)
    files.sum_up_bad_rows()
    tell(f"the history is read; {_described(history)}")
    return history


def _account(counts: dict[str, int], files: list[Path], tell: Callable[[str], None]) -> None:
    taken = counts.pop("taken")
    dropped = ", ".join(f"{count:,} {reason}" for reason, count in counts.items() if count)
    if dropped and not taken:
        raise VolstreamError(
            f"the history in {files[0]} has no tick or bar that can be used ({dropped}); "
            "check --calendar and history.timezone"
        )
    tell(f"the history has {taken:,} ticks or bars; dropped: {dropped or 'none'}")
    if counts["late"] > taken / 10:
        log.warning("many of the history's ticks are late: sort its files by time")


def _described(history: History) -> str:
    days = sum(len(own.days if isinstance(own, Past) else own) for own in history.values())
    intraday = sum(isinstance(own, Past) for own in history.values())
    return f"symbols: {len(history):,}, with ticks or bars: {intraday:,}, days in all: {days:,}"


def _fingerprint(settings: EngineSettings, files: list[Path], before: int) -> str:
    found = [(str(file.resolve()), file.stat()) for file in files if file.exists()]
    marks = [(name, status.st_size, status.st_mtime_ns) for name, status in found]
    own = [getattr(settings, name) for name in EngineSettings.__struct_fields__]
    encoded = msgspec.json.encode([version("volstream"), ascii(marks), own, before])
    return hashlib.sha256(encoded).hexdigest()


def _read_cache(path: Path, key: str) -> History | None:
    try:
        stored_key, rows = unpack(path.read_bytes())
    except (OSError, DamagedError):
        return None
    if stored_key != key:
        return None
    history: dict[str | None, DailySeries | Past] = {}
    for symbol, stored_days, *learned in rows:
        days = DailySeries.from_snapshot(stored_days)
        history[symbol] = Past(days, *learned) if learned else days
    return history


def _write_cache(path: Path, key: str, history: History) -> None:
    rows = [
        (symbol, own.days.snapshot(), *own[1:])
        if isinstance(own, Past)
        else (symbol, own.snapshot())
        for symbol, own in history.items()
    ]
    draft = path.with_suffix(".draft")
    try:
        draft.write_bytes(pack([key, rows]))
        put_in_place(draft, path)
    except OSError as error:
        log.warning("cannot write %s (%s), so the next start learns it again", path, error.strerror)
