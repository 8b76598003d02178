"""Checkpoints: one SQLite file each, with a row for each symbol.

Symbols are written one by one while the engine goes on, so each row has its own journal position.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from volstream.daemon.store.entries import events_from_plain, events_to_plain
from volstream.daemon.store.folder import put_in_place
from volstream.daemon.store.packing import (
    FORMAT_VERSION,
    DamagedError,
    check_version,
    pack,
    unpack,
)
from volstream.filters.inputs.events import NO_EVENTS, Events

KEPT = 2  # so that a damaged one has another behind it
_DRAFT = "checkpoint.draft"


def checkpoints_in(folder: Path) -> list[Path]:
    """Newest first."""
    return sorted(folder.glob(f"checkpoint-{'[0-9]' * 10}.sqlite"), reverse=True)


class CheckpointWriter:
    """Nothing counts until `finish` returns. A failed write raises OSError."""

    def __init__(self, folder: Path, position: int, events: Events = NO_EVENTS) -> None:
        self._folder, self.position, self._events = folder, position, events_to_plain(events)
        self._draft = folder / _DRAFT
        self._draft.unlink(missing_ok=True)
        self._count = 0
        with self._writing():
            self._db = sqlite3.connect(self._draft, isolation_level=None, check_same_thread=False)
            self._db.executescript(f"""
                PRAGMA page_size = 16384;
                PRAGMA journal_mode = OFF;
                PRAGMA synchronous = OFF;
                PRAGMA user_version = {FORMAT_VERSION};
                BEGIN;
                CREATE TABLE summary (body BLOB NOT NULL);
                CREATE TABLE symbols (body BLOB NOT NULL);
            """)

    def add(self, packed: bytes) -> None:
        with self._writing():
            self._db.execute("INSERT INTO symbols VALUES (?)", (packed,))
        self._count += 1

    def finish(self) -> Path:
        """Put the checkpoint in place, and delete all but the newest ones. May run in a thread."""
        summary = pack({"position": self.position, "symbols": self._count, "events": self._events})
        with self._writing():
            self._db.execute("INSERT INTO summary VALUES (?)", (summary,))
            self._db.execute("COMMIT")
            self._db.close()
        earlier = checkpoints_in(self._folder)
        number = int(earlier[0].stem.removeprefix("checkpoint-")) + 1 if earlier else 1
        path = self._folder / f"checkpoint-{number:010}.sqlite"
        put_in_place(self._draft, path)
        for old in earlier[KEPT - 1 :]:
            old.unlink()
        return path

    def close(self) -> None:
        """Delete the draft, if it is unfinished."""
        self._db.close()
        self._draft.unlink(missing_ok=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise OSError(f"cannot write to {self._draft}: {error}") from error


class CheckpointReader:
    """Raises `DamagedError` as soon as it finds the file to be so."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as db:
            (summary,) = db.execute("SELECT body FROM summary").fetchone() or (b"",)
            content = unpack(summary)
            check_version(db.execute("PRAGMA user_version").fetchone()[0], path)
        # Every entry up to here is in the checkpoint, for every symbol.
        self.position: int = content["position"]
        self.events = events_from_plain(content.get("events", b""))  # as of that position
        self._count: int = content["symbols"]

    def symbols(self) -> Iterator[bytes]:
        count = 0
        with self._opened() as db:
            for (packed,) in db.execute("SELECT body FROM symbols ORDER BY rowid"):
                count += 1
                yield packed
        if count != self._count:
            raise DamagedError(f"it has {count} of {self._count} symbols")

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        self.path.open("rb").close()  # a file that may not be read is not a damaged one
        try:
            uri = f"{self.path.resolve().as_uri()}?immutable=1"
            with closing(sqlite3.connect(uri, uri=True)) as db:
                yield db
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise DamagedError(str(error)) from None
