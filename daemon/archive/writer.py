"""Adding messages to the archive, and dropping those past their retention."""

import sqlite3
import sys
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

from volstream.daemon.archive import layout
from volstream.daemon.archive.packing import Packer
from volstream.daemon.archive.series import Series
from volstream.daemon.clock import Clock
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import BLOCK_TYPES, MORNING_TYPES
from volstream.daemon.settings.web import ArchiveSettings
from volstream.filters.core.errors import VolstreamError

ROWS_PER_STATEMENT = 500  # well within SQLite's 32,766 parameters
TIMES_PER_STATEMENT = 10_000  # bounds the text of one deletion
SWEEP_SECONDS = 3600  # short beside the week after which a series is abandoned
FUTURE_SECONDS = 300  # further ahead of the wall clock than this is no mere skew

# A weekend expires two sessions at once. Each call drops at most twice what it adds, plus this,
# so that no call is long and the dropping still catches up.
SPARE_DELETIONS = 5000

_series_row = attrgetter(*Series.__slots__)


class Archive:
    """The writing side. Any thread may use it, but only one at a time."""

    def __init__(self, path: Path, settings: ArchiveSettings, clock: Clock = Clock()) -> None:
        self.path = path
        self._settings = settings
        self._clock = clock
        self._next_sweep = 0.0
        self._out_of_step = False
        try:
            self._db = _open(path)
            self._load()
        except sqlite3.OperationalError as error:
            raise VolstreamError(f"cannot open the archive {path}: {error}") from None
        except sqlite3.DatabaseError as error:
            fix = "move it away to start an empty one; the estimates do not depend on it"
            raise VolstreamError(f"the archive {path} is damaged ({error}): {fix}") from None

    def add(self, messages: Sequence[Message]) -> None:
        """Store the messages, ignoring repeats. They are on disk when this returns.

        A failure, such as a full disk, raises OSError and stores none; the call may be repeated.
        """
        if not messages:
            return
        with self._transaction():
            now = self._clock.time()
            horizon = int(now) + FUTURE_SECONDS
            returned = self._back_from_the_future(messages, horizon)
            changed = self._insert(messages, now)
            self._expire(changed, 2 * len(messages) + SPARE_DELETIONS, horizon)
            self._save(changed)
            for series in self._series_of(returned):
                self._drop_future(series, horizon, now)
            self._drop_mornings_ahead(changed, now)
            self._drop_abandoned(now)

    def erase(self, symbol: str) -> None:
        """Drop every message of a symbol. Fails as `add` does."""
        with self._transaction():
            for series in self._series_of({symbol}):
                self._drop_before([series], series.newest + 1, sys.maxsize)
                self._remove(series)

    def copied(self) -> tuple[str, int]:
        """The cluster's stream that this archive copies, and how far it has come."""
        return self._db.execute("SELECT stream, position FROM copy").fetchone() or ("", 0)

    def note_copied(self, stream: str, position: int, good_until: float) -> None:
        with self._transaction():
            values = (stream, position, good_until)
            self._db.execute("REPLACE INTO copy VALUES (1, ?, ?, ?)", values)

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            if self._out_of_step:
                self._db.rollback()
                self._load()
            self._out_of_step = True
            self._db.execute("BEGIN IMMEDIATE")
            yield
            self._db.execute("COMMIT")
            self._out_of_step = False
        except sqlite3.Error as error:
            raise OSError(f"cannot write to the archive {self.path}: {error}") from error

    def _series_of(self, symbols: Collection[str]) -> list[Series]:
        return [s for s in self._series.values() if s.symbol in symbols] if symbols else []

    def _save(self, changed: Iterable[Series]) -> None:
        self._write_rows(
            "INSERT INTO series VALUES {} ON CONFLICT (id) DO UPDATE SET "
            "(oldest, newest, received, pace) = "
            "(excluded.oldest, excluded.newest, excluded.received, excluded.pace)",
            [_series_row(series) for series in changed],
        )

    def _remove(self, series: Series) -> None:
        self._db.execute("DELETE FROM series WHERE id = ?", (series.id,))
        del self._series[series.type, series.symbol, series.kind]

    def _back_from_the_future(self, messages: Sequence[Message], horizon: int) -> set[str]:
        """The symbols that have had messages beyond the horizon, and now a new bar before it."""
        ahead = {m.symbol for m in messages if m.time > horizon}
        last_bars = {m.symbol: m.time for m in messages if m.type == "bar"}
        repeat = "SELECT 1 FROM messages WHERE type = 'bar' AND time = ? AND series = ?"
        returned = set()
        for symbol, end in last_bars.items():
            bars = self._series.get(("bar", symbol, ""))
            was_ahead = symbol in ahead or (bars and bars.newest > horizon)
            if not was_ahead or end > horizon:
                continue
            if not (bars and self._db.execute(repeat, (end, bars.id)).fetchone()):
                returned.add(symbol)
        return returned

    def _drop_mornings_ahead(self, changed: Iterable[Series], now: float) -> None:
        """Those of a history that runs past the ticks would hide and expire the live figures."""
        for bars in (series for series in changed if series.type == "bar"):
            for message_type in MORNING_TYPES:
                if own := self._series.get((message_type, bars.symbol, "")):
                    self._drop_future(own, bars.newest, now)

    def _drop_future(self, series: Series, horizon: int, now: float) -> None:
        if series.newest <= horizon:
            return
        self._drop_between(series, horizon, series.newest + 1)
        newest = self._db.execute(
            "SELECT time FROM messages WHERE type = ? AND time BETWEEN ? AND ? AND series = ? "
            "ORDER BY time DESC LIMIT 1",
            (series.type, series.oldest, horizon, series.id),
        ).fetchone()
        if newest:
            series.newest, series.received, series.pace = newest[0], now, None
            self._save([series])
        else:
            self._remove(series)

    def _drop_between(self, series: Series, after: int, before: int) -> None:
        self._db.execute(
            "DELETE FROM messages WHERE type = ? AND time > ? AND time < ? AND series = ?",
            (series.type, after, before, series.id),
        )

    def _load(self) -> None:
        stored = [Series.stored(*row) for row in self._db.execute("SELECT * FROM series")]
        self._series = {(s.type, s.symbol, s.kind): s for s in stored}
        self._last_id = max((series.id for series in stored), default=0)
        self._packer = Packer(self._db)
        self._abandoned: list[Series] = []

    def _insert(self, messages: Sequence[Message], now: float) -> list[Series]:
        by_type: dict[str, list[tuple[int, int, bytes]]] = defaultdict(list)
        changed = {}
        for message_type, symbol, end, payload, kind in messages:
            series = self._series.get((message_type, symbol, kind))
            if series is None:
                self._last_id += 1
                series = Series(self._last_id, message_type, symbol, kind, end, end, now, None)
                self._series[message_type, symbol, kind] = series
            series.include(end, now)
            changed[series.id] = series
            by_type[message_type].append((end, series.id, payload))
        for message_type, entries in by_type.items():
            entries.sort()
            dictionary, bodies = self._packer.pack(message_type, [entry[2] for entry in entries])
            rows = [
                (message_type, end, series_id, dictionary, body)
                for (end, series_id, _), body in zip(entries, bodies, strict=True)
            ]
            on_repeat = "REPLACE" if message_type in MORNING_TYPES else "IGNORE"
            self._write_rows(f"INSERT OR {on_repeat} INTO messages VALUES {{}}", rows)
        return list(changed.values())

    def _write_rows(self, statement: str, rows: Sequence[tuple[Any, ...]]) -> None:
        # executemany gives up the interpreter lock at each row, and beside a busy event loop
        # waits 5 ms to get it back.
        for first in range(0, len(rows), ROWS_PER_STATEMENT):
            some = rows[first : first + ROWS_PER_STATEMENT]
            places = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
            self._db.execute(statement.format(places), list(chain.from_iterable(some)))

    def _retention(self, message_type: str) -> int:
        settings, per_block = self._settings, message_type in BLOCK_TYPES
        days = settings.retention_days if per_block else settings.daily_retention_days
        return round(days * 86_400)

    def _expire(self, changed: Iterable[Series], allowance: int, horizon: int) -> None:
        """Drop what is too old beside each series' own newest message.

        Hours beyond the horizon, as in a wrong zone, count as the present. A message from further
        ahead expires only its like, which bounds a simulation that runs on.
        """
        retention = {name: self._retention(name) for name in {s.type for s in changed}}
        alike: dict[tuple[str, int, int], list[Series]] = defaultdict(list)
        for series in changed:
            # A history's figures may be dated long after the ticks.
            bars = series.type in MORNING_TYPES and self._series.get(("bar", series.symbol, ""))
            keep_from = (
                min((bars or series).newest, series.newest, horizon) - retention[series.type]
            )
            if series.newest > horizon + 86_400:
                self._drop_between(series, horizon, series.newest - retention[series.type])
            elif series.oldest < keep_from:
                alike[series.type, series.oldest, keep_from].append(series)
        due = sum(map(len, alike.values()))
        for (_, _, keep_from), group in alike.items():
            self._drop_before(group, keep_from, allowance * len(group) // due)

    def _drop_abandoned(self, now: float) -> None:
        """Drop the series that have had no message for a whole retention, by the wall clock."""
        if not self._abandoned and now >= self._next_sweep:
            self._next_sweep = now + SWEEP_SECONDS
            self._abandoned = [s for s in self._series.values() if self._is_abandoned(s, now)]
        allowance = SPARE_DELETIONS
        while self._abandoned and allowance > 0:
            series = self._abandoned.pop()
            if self._is_abandoned(series, now):
                allowance -= 1 + self._drop_before([series], series.newest + 1, allowance)
                if series.oldest <= series.newest:
                    self._abandoned.append(series)
                    return
                self._remove(series)

    def _is_abandoned(self, series: Series, now: float) -> bool:
        # The floor keeps a short retention from emptying the archive over a long weekend.
        is_idle = now - series.received > max(self._retention(series.type), 7 * 86_400)
        return is_idle and self._series.get((series.type, series.symbol, series.kind)) is series

    def _drop_before(self, group: list[Series], keep_from: int, allowance: int) -> int:
        """Drop about `allowance` messages at most, from series of one type and the same start."""
        message_type, oldest = group[0].type, group[0].oldest
        ids = str([series.id for series in group])
        step = max(1, min(allowance // len(group), TIMES_PER_STATEMENT))
        dropped = 0
        while oldest < keep_from and dropped < allowance:
            times = layout.distinct_times(self._db, message_type, oldest, keep_from - 1, step)
            dropped += self._db.execute(
                "DELETE FROM messages WHERE type = ? AND time IN (SELECT value FROM json_each(?)) "
                "AND series IN (SELECT value FROM json_each(?))",
                (message_type, str(times), ids),
            ).rowcount
            oldest = times[-1] + 1 if len(times) == step else keep_from
        for series in group:
            series.oldest = oldest
        return dropped


def _open(path: Path) -> sqlite3.Connection:
    if path.exists():
        layout.check_untouched(path)
    db = sqlite3.connect(path, isolation_level=None, check_same_thread=False, cached_statements=32)
    db.execute("PRAGMA page_size = 16384")
    db.execute("PRAGMA journal_mode = WAL")
    db.execute("PRAGMA synchronous = FULL")
    db.execute("PRAGMA secure_delete = OFF")
    db.execute("PRAGMA cache_size = -16384")
    db.execute(f"PRAGMA journal_size_limit = {32 << 20}")
    if not layout.holds_archive(db, path):
        db.executescript(layout.TABLES)
    db.execute(layout.COPY_TABLE)
    db.execute("UPDATE copy SET good_until = NULL")  # until a worker says that it copies
    return db
