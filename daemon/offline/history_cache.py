"""A learned history on disk, a symbol at a time, so that it is never in memory twice."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from volstream.daemon.engine.past import History, Past
from volstream.daemon.store.folder import put_in_place
from volstream.daemon.store.packing import DamagedError, pack, to_swap, unpack
from volstream.daemon.store.swap import SwapFile
from volstream.filters.core.base import Snapshot
from volstream.filters.inputs.daily_series import DailySeries

log = logging.getLogger("volstream.history")

_LENGTH_BYTES = 4


class SwappedHistory(History):
    """A daemon keeps its history for symbols that are yet to come, but not in memory."""

    def __init__(self, swap: SwapFile, history: History) -> None:
        self._swapped = {name: to_swap(swap, _dumped(own)) for name, own in history.items()}

    def __getitem__(self, symbol: str | None) -> DailySeries | Past:
        return _loaded(*self._swapped[symbol].opened())

    def __iter__(self) -> Iterator[str | None]:
        return iter(self._swapped)

    def __len__(self) -> int:
        return len(self._swapped)


def read_cache(path: Path, release: str) -> tuple[Any, History] | None:
    """Its index and history; None unless the file is whole, and was written by this release."""
    history: dict[str | None, DailySeries | Past] = {}
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            written_by, count, *index = _read(file, size)
            if written_by != release:
                return None
            for _ in range(count):
                symbol, *stored = _read(file, size)
                history[symbol] = _loaded(*stored)
    except (OSError, DamagedError):
        return None
    return index[0], history


def write_cache(path: Path, release: str, index: Any, history: History) -> None:
    draft = path.with_suffix(".draft")
    try:
        with draft.open("wb") as file:
            _write(file, (release, len(history), index))
            for symbol, own in history.items():
                _write(file, (symbol, *_dumped(own)))
        put_in_place(draft, path)
    except OSError as error:
        log.warning("cannot write %s (%s), so the next start learns it again", path, error.strerror)


def _dumped(own: DailySeries | Past) -> tuple[Any, ...]:
    days, *learned = own if isinstance(own, Past) else (own,)
    return days.snapshot(), *learned


def _loaded(stored_days: Snapshot, *learned: Any) -> DailySeries | Past:
    days = DailySeries.from_snapshot(stored_days)
    return Past(days, *learned) if learned else days


def _read(file: BinaryIO, at_most: int) -> Any:
    length = int.from_bytes(file.read(_LENGTH_BYTES), "little")
    return unpack(file.read(min(length, at_most)))


def _write(file: BinaryIO, value: Any) -> None:
    packed = pack(value)
    file.writelines([len(packed).to_bytes(_LENGTH_BYTES, "little"), packed])
