"""A single daemon's queue of notifications, in an SQLite file of the state folder."""

import asyncio
import sqlite3
from collections.abc import Collection, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from volstream.daemon.engine.message import Message
from volstream.daemon.notify.queue import KEPT_SECONDS, identity_of
from volstream.daemon.store.writing import until_stored
from volstream.daemon.telemetry import Telemetry
from volstream.filters.core.errors import VolstreamError

FILE_NAME = "notifications.sqlite"
_TABLES = (
    """CREATE TABLE IF NOT EXISTS incidents (
        position INTEGER PRIMARY KEY AUTOINCREMENT,
        identity TEXT NOT NULL UNIQUE,
        added REAL NOT NULL,  -- by the wall clock
        payload BLOB NOT NULL
    )""",
    "CREATE INDEX IF NOT EXISTS by_age ON incidents (added)",
    "CREATE TABLE IF NOT EXISTS targets (name TEXT PRIMARY KEY, position INTEGER NOT NULL)",
)
_END = "SELECT coalesce(max(position), 0) FROM incidents"

Statement = tuple[str, Sequence[Any]]


class FolderNotifications:
    def __init__(self, folder: Path, targets: Collection[str], telemetry: Telemetry) -> None:
        """A new target starts with the next incident. One that was taken out is forgotten."""
        self._path, self._telemetry, self._lock = folder / FILE_NAME, telemetry, asyncio.Lock()
        others = f"DELETE FROM targets WHERE name NOT IN ({','.join('?' * len(targets))})"
        new = f"INSERT OR IGNORE INTO targets VALUES (?, ({_END}))"
        statements: list[Statement] = [(table, ()) for table in _TABLES]
        statements += [(others, [*targets]), *((new, [name]) for name in targets), (_END, ())]
        try:
            rows = self._transact(statements)
        except OSError as error:
            fix = "if it is damaged, move it away: only unsent notifications are lost"
            raise VolstreamError(f"{error}; {fix}") from None
        self._end: int = rows[0][0]

    async def append(self, incidents: Sequence[Message]) -> None:
        now = self._telemetry.clock.time()
        add = "INSERT OR IGNORE INTO incidents (identity, added, payload) VALUES (?, ?, ?)"
        rows = [(add, [identity_of(own.payload), now, own.payload]) for own in incidents]
        expire = "DELETE FROM incidents WHERE added < ?", [now - KEPT_SECONDS]
        ((self._end,),) = await self._run(expire, *rows, (_END, ()))

    async def after(self, position: int, most: int) -> list[tuple[int, bytes]]:
        query = "SELECT position, payload FROM incidents WHERE position > ? ORDER BY 1 LIMIT ?"
        return await self._run((query, [position, most])) if position < self._end else []

    async def position_of(self, target: str) -> int:
        ((position,),) = await self._run(("SELECT position FROM targets WHERE name = ?", [target]))
        return int(position)

    async def mark(self, target: str, position: int) -> None:
        await self._run(("UPDATE targets SET position = ? WHERE name = ?", [position, target]))

    async def _run(self, *statements: Statement) -> list[Any]:
        async with self._lock:
            return await until_stored("notifications", self._telemetry, self._transact, statements)

    def _transact(self, statements: Sequence[Statement]) -> list[Any]:
        """Returns the rows of the last statement. Incidents are rare, so it connects anew."""
        try:
            with closing(sqlite3.connect(self._path, isolation_level=None)) as db:
                db.execute("BEGIN")
                for statement, values in statements:
                    rows = db.execute(statement, values).fetchall()
                db.execute("COMMIT")
                return rows
        except sqlite3.Error as error:
            raise OSError(f"cannot use {self._path}: {error}") from error
