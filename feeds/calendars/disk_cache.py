"""Keeps what exchange_calendars works out, as importing it and pandas takes about a second."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

import msgspec

from volstream.feeds.clock import library_time

# The system's time zone rules have no version to go by.
LIFETIME_SECONDS = 7 * 86_400

Value = TypeVar("Value")


def cached_on_disk(name: str, kind: type[Value], compute: Callable[[], Value]) -> Value:
    """From the user's cache folder if it is there and sound. That folder is never needed."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    path = Path(home, "volstream", _versioned_folder(), f"{quote(name, safe='')}.json")
    with suppress(OSError, msgspec.DecodeError, UnicodeError):
        if 0 <= library_time() - path.stat().st_mtime < LIFETIME_SECONDS:
            return msgspec.json.decode(path.read_bytes(), type=kind)
    value = compute()
    if path.is_absolute():
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(msgspec.json.encode(value))  # a part of it would not parse
    return value


@cache
def _versioned_folder() -> str:
    return f"calendars-{version('exchange-calendars')}"
