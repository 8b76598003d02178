"""What the daemon does when the disk will not take a write."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from volstream.daemon.metrics.telemetry import Telemetry

log = logging.getLogger("volstream.store")

RETRY_SECONDS = 1.0
_NAMES = {"broker": "embedded broker's queue"}
Outcome = TypeVar("Outcome")


def note_failure(part: str, telemetry: Telemetry, error: OSError) -> None:
    telemetry.errors[part] += 1
    if part not in telemetry.problems:
        log.error("%s; is the disk full? Trying again until it works", error)
    telemetry.problems[part] = f"the {_NAMES.get(part, part)} cannot be written"


def note_success(part: str, telemetry: Telemetry) -> None:
    if telemetry.problems.pop(part, None):
        log.info("the %s can be written again", _NAMES.get(part, part))


async def until_stored(
    part: str, telemetry: Telemetry, write: Callable[..., None], *arguments: Any
) -> None:
    """Call `write` in a thread until it succeeds. Readiness fails meanwhile."""
    while True:
        try:
            await in_thread(write, *arguments)
        except OSError as error:
            note_failure(part, telemetry, error)
            await asyncio.sleep(RETRY_SECONDS)
        else:
            return note_success(part, telemetry)


async def in_thread(work: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """As `asyncio.to_thread`, but when cancelled it lets the work end before its files close."""
    running = asyncio.ensure_future(asyncio.to_thread(work, *arguments))
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        with suppress(Exception):
            await running
        raise
