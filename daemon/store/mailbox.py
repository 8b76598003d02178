"""Commands and answers as files in the state folder, so that its permissions say who may ask."""

import fcntl
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec

from volstream.daemon.store.commands import Answer, Command
from volstream.filters.core.errors import VolstreamError

POLL_SECONDS = 0.2  # as short as a person notices
_TAKING_SECONDS = 30  # ample for a daemon that is running and has no other command
_ASKED, _ANSWERED = ".command", ".answer"


def ask(folder: Path, command: Command, on_slow: Callable[[], None]) -> Answer:
    """Waits for as long as the daemon works on it. One that was never taken is withdrawn."""
    if not _is_in_use(folder):
        raise VolstreamError(f"no daemon is running on {folder}; give its --state-dir or --config")
    asked, answered = post(folder, command)
    try:
        waited = 0
        while not answered.exists():
            if waited * POLL_SECONDS >= _TAKING_SECONDS and _withdraw(asked):
                raise VolstreamError(
                    "the daemon did not take the command: it is still starting, busy with another, "
                    "or of an earlier release. Nothing was changed"
                )
            if not _is_in_use(folder) and not answered.exists():
                raise VolstreamError("the daemon stopped before it answered; see its log")
            if (waited := waited + 1) == 5 / POLL_SECONDS:
                on_slow()
            time.sleep(POLL_SECONDS)
        return msgspec.json.decode(answered.read_bytes(), type=Answer)
    finally:
        _withdraw(asked)
        _withdraw(answered)


def post(folder: Path, command: Command) -> tuple[Path, Path]:
    """Returns the command's file, and where its answer will be."""
    asked = folder / f"{command.id}{_ASKED}"
    try:
        _write(asked, command)
    except OSError as error:
        raise VolstreamError(
            f"cannot write to {folder} ({error.strerror}); run this as the daemon's user"
        ) from None
    return asked, asked.with_suffix(_ANSWERED)


class Mailbox:
    """The daemon's side. What was asked of an earlier run is dropped, as nobody waits for it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        for path in [*folder.glob(f"*{_ASKED}"), *folder.glob(f"*{_ANSWERED}")]:
            _withdraw(path)

    def take(self) -> tuple[Path, bytes] | None:
        for path in self._folder.glob(f"*{_ASKED}"):
            with suppress(OSError):
                content = path.read_bytes()
                if _withdraw(path):
                    return path, content
        return None

    def answer(self, asked: Path, answer: Answer) -> None:
        _write(asked.with_suffix(_ANSWERED), answer)


def _write(path: Path, value: Command | Answer) -> None:
    draft = path.with_suffix(".draft")
    try:
        with draft.open("xb") as file:
            os.fchmod(file.fileno(), 0o644)  # the other side may be another user
            file.write(msgspec.json.encode(value))
        draft.replace(path)
    finally:
        _withdraw(draft)


def _withdraw(path: Path) -> bool:
    """Of two who try, one succeeds."""
    try:
        path.unlink()
    except OSError:
        return False
    return True


def _is_in_use(folder: Path) -> bool:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except FileNotFoundError:
        return False
    except OSError as error:
        text = f"cannot open {folder} ({error.strerror}); run this as the daemon's user"
        raise VolstreamError(text) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False
