"""Reading the archive, also while a daemon writes to it."""

import sqlite3
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import orjson
import zstandard

from volstream.daemon.archive import layout
from volstream.daemon.archive.packing import Unpacker
from volstream.daemon.archive.series import Series
from volstream.daemon.engine.message import Message
from volstream.filters.core.errors import VolstreamError

# Each page is a read of its own: one long read would keep the writer from recycling its log.
ROWS_PER_PAGE = 2000


class ArchiveUnreadableError(VolstreamError):
    """The file is absent, damaged or closed to this user."""


@dataclass(frozen=True)
class Selection:
    """Messages of one type; no `symbols` means all. Times are epoch seconds, both included."""

    type: str
    symbols: Collection[str] = ()
    start: int | None = None
    end: int | None = None


class ArchiveReader:
    """A read-only view, to be used in a `with` block on one thread."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __enter__(self) -> Self:
        if not self._path.is_file():
            raise ArchiveUnreadableError(f"there is no archive at {self._path}")
        try:
            self._db = layout.open_read_only(self._path)
            if not layout.holds_archive(self._db, self._path):
                raise sqlite3.DatabaseError("it is empty")
        except sqlite3.Error as error:
            raise self._unreadable(error) from None
        self._unpacker = Unpacker(self._db)
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._db.close()
        if isinstance(error, sqlite3.Error | zstandard.ZstdError):
            raise self._unreadable(error) from None

    def series(self, message_type: str, symbols: Collection[str] = ()) -> list[Series]:
        """The series of one type, by symbol and kind."""
        named = "AND symbol IN (SELECT value FROM json_each(:symbols))" if symbols else ""
        rows = self._db.execute(
            f"SELECT * FROM series WHERE type = :type {named} ORDER BY symbol, kind",
            {"type": message_type, "symbols": orjson.dumps(list(symbols)).decode()},
        )
        return [Series(*row) for row in rows]

    def is_stale(self, now: float) -> bool:
        """Whether it is a copy of a cluster's history that has fallen behind."""
        return bool(self._db.execute("SELECT 1 FROM copy WHERE good_until < ?", (now,)).fetchone())

    def latest(self, series: Series) -> Message | None:
        """The newest message of a series; None if it has expired meanwhile."""
        return self.at(series, series.newest)

    def at(self, series: Series, time: int) -> Message | None:
        row = self._db.execute(
            "SELECT dictionary, body FROM messages WHERE type = ? AND time = ? AND series = ?",
            (series.type, time, series.id),
        ).fetchone()
        return self._message(series, time, *row) if row else None

    def messages(self, selection: Selection, *, backwards: bool = False) -> Iterator[Message]:
        """The selected messages by time, then symbol and kind; or in just the opposite order."""
        chosen = {s.id: s for s in self.series(selection.type, selection.symbols)}
        if not chosen:
            return
        rank = {series_id: place for place, series_id in enumerate(chosen)}
        start = min(series.oldest for series in chosen.values())
        end = max(series.newest for series in chosen.values())
        start = start if selection.start is None else max(start, selection.start)
        end = end if selection.end is None else min(end, selection.end)
        # Without named symbols, `+` has SQLite read all rows of a time instead of seeking each.
        select = (
            "SELECT time, series, dictionary, body FROM messages WHERE type = ? "
            "AND time IN (SELECT value FROM json_each(?)) "
            f"AND {'' if selection.symbols else '+'}series IN (SELECT value FROM json_each(?))"
        )
        ids = str(list(chosen))
        step = max(1, ROWS_PER_PAGE // len(chosen))
        while times := layout.distinct_times(
            self._db, selection.type, start, end, step, backwards=backwards
        ):
            rows = self._db.execute(select, (selection.type, str(times), ids)).fetchall()
            rows.sort(key=lambda row: (row[0], rank[row[1]]), reverse=backwards)
            for time, series_id, dictionary, body in rows:
                yield self._message(chosen[series_id], time, dictionary, body)
            start, end = (start, times[-1] - 1) if backwards else (times[-1] + 1, end)

    def _message(self, series: Series, time: int, dictionary: int, body: bytes) -> Message:
        payload = self._unpacker.unpack(dictionary, body)
        return Message(series.type, series.symbol, time, payload, series.kind)

    def _unreadable(self, error: BaseException) -> ArchiveUnreadableError:
        return ArchiveUnreadableError(f"cannot read the archive {self._path}: {error}")
