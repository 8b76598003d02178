"""The archive's file format: one SQLite database."""

import sqlite3
from contextlib import closing
from pathlib import Path

from volstream.filters.core.errors import VolstreamError

FILE_NAME = "archive.sqlite"
FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"VSar", "big")

# Messages are ordered by time before series, so a block of all symbols fills a few adjacent pages.
# Ordered by series, or with an index on it, every message would rewrite a page of its own.
TABLES = f"""
BEGIN;
CREATE TABLE series (
    id INTEGER PRIMARY KEY,
    type TEXT NOT NULL,
    symbol TEXT NOT NULL,
    kind TEXT NOT NULL,
    oldest INTEGER NOT NULL,  -- no message is older; epoch seconds
    newest INTEGER NOT NULL,  -- the time of the latest message
    received REAL NOT NULL,   -- when that was added, by the wall clock
    pace REAL,                -- wall-clock seconds between additions, lately
    UNIQUE (type, symbol, kind)
);
CREATE TABLE dictionaries (id INTEGER PRIMARY KEY, type TEXT NOT NULL, content BLOB NOT NULL);
CREATE TABLE messages (
    type TEXT NOT NULL,
    time INTEGER NOT NULL,
    series INTEGER NOT NULL,
    dictionary INTEGER NOT NULL,
    body BLOB NOT NULL,       -- the JSON payload, as a Zstandard frame made with that dictionary
    PRIMARY KEY (type, time, series)
) WITHOUT ROWID;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""

# A cluster's worker copies a stream. Earlier releases ignore this table, so the format stands.
COPY_TABLE = """
CREATE TABLE IF NOT EXISTS copy (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    stream TEXT NOT NULL,
    position INTEGER NOT NULL,  -- all up to here has been copied
    good_until REAL             -- after this, by the wall clock, the copy may be stale
)
"""

_DISTINCT_TIMES = """
WITH RECURSIVE times(t) AS (
    SELECT {nearest}(time) FROM messages WHERE type = :type AND time BETWEEN :start AND :end
    UNION ALL
    SELECT (SELECT {nearest}(time) FROM messages WHERE type = :type AND time BETWEEN {rest})
    FROM times WHERE t IS NOT NULL LIMIT :limit
)
SELECT t FROM times WHERE t IS NOT NULL
"""
_FORWARDS = _DISTINCT_TIMES.format(nearest="min", rest="t + 1 AND :end")
_BACKWARDS = _DISTINCT_TIMES.format(nearest="max", rest=":start AND t - 1")


def distinct_times(
    db: sqlite3.Connection,
    message_type: str,
    start: int,
    end: int,
    limit: int,
    *,
    backwards: bool = False,
) -> list[int]:
    """The times in `[start, end]` at which any symbol has a message, at one seek each."""
    values = {"type": message_type, "start": start, "end": end, "limit": limit}
    return [time for (time,) in db.execute(_BACKWARDS if backwards else _FORWARDS, values)]


def open_read_only(path: Path, option: str = "mode=ro") -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?{option}", uri=True, isolation_level=None)


def holds_archive(db: sqlite3.Connection, path: Path) -> bool:
    """False for an empty database. Refuses whatever this release cannot read."""
    (application,) = db.execute("PRAGMA application_id").fetchone()
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if application != APPLICATION_ID:
        if db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise VolstreamError(f"{path} is not a volstream archive; move it away")
        return False
    if version > FORMAT_VERSION:
        raise VolstreamError(
            f"{path} has format {version}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade volstream or use another state folder"
        )
    return True


def check_untouched(path: Path) -> None:
    """Refuse a file that this release cannot read, without changing it or its folder."""
    # Even a read-only connection creates SQLite's side files, unless it is told to ignore them.
    has_log = path.with_name(path.name + "-wal").exists()
    with closing(open_read_only(path, "mode=ro" if has_log else "immutable=1")) as db:
        holds_archive(db, path)
