"""A learned history on disk, a symbol at a time, so that it is never in memory twice."""

import logging
from pathlib import Path
from typing import Any, BinaryIO

from volstream.daemon.engine.past import History, Past
from volstream.daemon.store.folder import put_in_place
from volstream.daemon.store.packing import DamagedError, pack, unpack
from volstream.filters.daily_series import DailySeries

log = logging.getLogger("volstream.history")

_LENGTH_BYTES = 4


def read_cache(path: Path, key: str) -> History | None:
    """None unless the file is whole, and was written with this key."""
    history: dict[str | None, DailySeries | Past] = {}
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            stored_key, count = _read(file, size)
            if stored_key != key:
                return None
            for _ in range(count):
                symbol, stored_days, *learned = _read(file, size)
                days = DailySeries.from_snapshot(stored_days)
                history[symbol] = Past(days, *learned) if learned else days
    except (OSError, DamagedError):
        return None
    return history


def write_cache(path: Path, key: str, history: History) -> None:
    draft = path.with_suffix(".draft")
    try:
        with draft.open("wb") as file:
            _write(file, (key, len(history)))
            for symbol, own in history.items():
                days, *learned = own if isinstance(own, Past) else (own,)
                _write(file, (symbol, days.snapshot(), *learned))
        put_in_place(draft, path)
    except OSError as error:
        log.warning("cannot write %s (%s), so the next start learns it again", path, error.strerror)


def _read(file: BinaryIO, at_most: int) -> Any:
    length = int.from_bytes(file.read(_LENGTH_BYTES), "little")
    return unpack(file.read(min(length, at_most)))


def _write(file: BinaryIO, value: Any) -> None:
    packed = pack(value)
    file.writelines([len(packed).to_bytes(_LENGTH_BYTES, "little"), packed])
