"""The journal: everything that the engine is given, on disk before it is acknowledged."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from volstream.daemon.store.entries import Entry, input_from_plain, input_to_plain
from volstream.daemon.store.packing import (
    FORMAT_VERSION,
    DamagedError,
    check_version,
    pack,
    unpack,
)
from volstream.filters.core.errors import VolstreamError

FILE_NAME = "journal.sqlite"

# `marks` holds fingerprints of an entry's messages. `facts` holds the metadata: what must change
# together with an entry, such as each publisher's next number.
_TABLES = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS entries (position INTEGER PRIMARY KEY, marks BLOB, body BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS facts (name TEXT NOT NULL UNIQUE, value BLOB NOT NULL);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Journal:
    """A write that fails raises OSError, changes nothing, and may be tried again."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        # A write sets both times. A program that restores a file sets the first one back.
        files = [path.stat() for path in folder.glob(f"{FILE_NAME}*")]
        self.was_put_back = any(file.st_ctime > file.st_mtime + 1 for file in files)
        with self._reading():
            self._db = db = sqlite3.connect(self.path, isolation_level=None)
            # With one process, SQLite needs no shared memory and takes no lock for each commit.
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            (self._format,) = db.execute("PRAGMA user_version").fetchone()
            check_version(self._format, self.path)
            db.execute("PRAGMA page_size = 8192")
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA secure_delete = OFF")
            db.execute(f"PRAGMA journal_size_limit = {32 << 20}")
            if not self._format:
                db.executescript(_TABLES)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def raise_format(self) -> None:
        """As the folder's marker does, for that can be deleted."""
        if self._format < FORMAT_VERSION:
            with self._reading():
                self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def append(self, entry: Entry, metadata: Mapping[str, Any], fingerprints: bytes = b"") -> int:
        """Store an entry with its changes of metadata, where None deletes. Returns its bytes."""
        plain = input_to_plain(entry.ticks, entry.events, entry.command)
        body = pack([entry.received, plain, entry.forget])
        with self._writing():
            self._db.execute(
                "INSERT INTO entries VALUES (?, ?, ?)", (entry.position, fingerprints, body)
            )
            self._set(metadata)
        return len(body) + len(fingerprints)

    def note(self, metadata: Mapping[str, Any]) -> None:
        """Store metadata that may be lost in a power cut, unless an `append` follows."""
        self._db.execute("PRAGMA synchronous = NORMAL")
        try:
            with self._writing():
                self._set(metadata)
        finally:
            self._db.execute("PRAGMA synchronous = FULL")

    def trim(self, position: int, at_most: int) -> bool:
        """Delete some entries up to this position. False once none is left."""
        with self._writing():
            deleted = self._db.execute(
                "DELETE FROM entries "
                "WHERE position <= min(?, (SELECT min(position) FROM entries) + ? - 1)",
                (position, at_most),
            )
        return deleted.rowcount > 0

    def metadata(self) -> dict[str, Any]:
        with self._reading():
            return {name: unpack(value) for name, value in self._db.execute("SELECT * FROM facts")}

    def entries_after(self, position: int) -> Iterator[Entry]:
        select = "SELECT position, body FROM entries WHERE position > ? ORDER BY position"
        with self._reading():
            for found, body in self._db.execute(select, (position,)):
                received, plain, forget = unpack(body)
                ticks, events, command = input_from_plain(plain)
                yield Entry(found, received, ticks, tuple(forget), events, command=command)

    def latest_fingerprints(self, length: int) -> bytes:
        """At least the last `length` bytes of the entries' fingerprints, if there are that many."""
        parts = []
        select = "SELECT marks FROM entries WHERE length(marks) ORDER BY position DESC"
        with self._reading():
            for (fingerprints,) in self._db.execute(select):
                parts.append(fingerprints)
                if (length := length - len(fingerprints)) <= 0:
                    break
        return b"".join(reversed(parts))

    def _set(self, metadata: Mapping[str, Any]) -> None:
        for name, value in metadata.items():
            if value is None:
                self._db.execute("DELETE FROM facts WHERE name = ?", (name,))
            else:
                self._db.execute(
                    "INSERT INTO facts VALUES (?, ?) "
                    "ON CONFLICT (name) DO UPDATE SET value = excluded.value",
                    (name, pack(value)),
                )

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            self._db.rollback()
            self._db.execute("BEGIN")
            yield
            self._db.execute("COMMIT")
        except sqlite3.Error as error:
            self._db.rollback()
            raise OSError(f"cannot write to {self.path}: {error}") from error

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise VolstreamError(f"cannot open {self.path}: {error}") from None
        except (sqlite3.DatabaseError, DamagedError) as error:
            raise VolstreamError(
                f"{self.path} is damaged ({error}); move {FILE_NAME}* away to go on from the last "
                "checkpoint, without the ticks since then"
            ) from None
