"""The state folder: its format, its identity, and the lock that keeps a second daemon out."""

import fcntl
import json
import os
import secrets
from pathlib import Path
from typing import Self

from volstream.daemon.store.packing import FORMAT_VERSION, check_version
from volstream.filters.core.errors import VolstreamError


class StateFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True, mode=0o750)
            # The lock is on the folder itself, so a refused daemon leaves no trace in it.
            self._lock = os.open(path, os.O_RDONLY)
        except OSError as error:
            cause = "it is a file" if path.is_file() else error.strerror
            raise VolstreamError(f"cannot use {path} as the state folder: {cause}") from None
        try:
            self._take_lock()
            self._format, self.identity = self._read_marker() or (0, secrets.token_hex(6))
            if not self._format:
                self.raise_format()
        except BaseException:
            os.close(self._lock)
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._lock)

    def origin(self) -> int:
        """Differs in a copy of the folder: no program can set a file's time of change."""
        return (self.path / "state.json").stat().st_ctime_ns

    def size(self) -> int:
        """Bytes in use, the embedded broker's included."""
        total = 0
        for folder, _, names in os.walk(self.path):
            for name in names:
                try:
                    total += Path(folder, name).stat().st_size
                except FileNotFoundError:
                    continue
        return total

    def _take_lock(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise VolstreamError(
                f"another volstream is using {self.path}; stop it, or choose another --state-dir"
            ) from None

    def _read_marker(self) -> tuple[int, str] | None:
        marker = self.path / "state.json"
        if not marker.exists():
            return None
        try:
            content = json.loads(marker.read_bytes())
            version = int(content["format"])
            identity = str(content["id"]) if version <= FORMAT_VERSION else ""
        except (ValueError, KeyError, TypeError):
            raise VolstreamError(
                f"{marker} is damaged; delete it to go on. The estimates do not depend on it, but "
                "ticks that the broker has queued meanwhile do"
            ) from None
        check_version(version, self.path)
        return version, identity

    def raise_format(self) -> None:
        """Call before writing state, so that an earlier release refuses what it cannot read."""
        if self._format == FORMAT_VERSION:
            return
        draft = self.path / "state.json.draft"
        try:
            draft.write_text(json.dumps({"format": FORMAT_VERSION, "id": self.identity}) + "\n")
            put_in_place(draft, self.path / "state.json")
        except OSError as error:
            raise VolstreamError(f"cannot write to {self.path}: {error.strerror}") from None
        self._format = FORMAT_VERSION


def put_in_place(draft: Path, final: Path) -> None:
    """Rename, so that even after a power cut `final` is whole or absent."""
    _sync(draft)
    draft.replace(final)
    _sync(final.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
