"""What the daemon does when the disk will not take a write."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from volstream.daemon.telemetry import Telemetry

log = logging.getLogger("volstream.store")

RETRY_SECONDS = 1.0  # a failed write costs little, and ticks queue meanwhile
_NAMES = {"broker": "embedded broker's queue"}
Outcome = TypeVar("Outcome")


def note_failure(part: str, telemetry: Telemetry, error: OSError) -> None:
    telemetry.errors[part] += 1
    if (name := _NAMES.get(part, part)) not in telemetry.readiness.unwritable:
        log.error("%s; is the disk full? Trying again until it works", error)
        telemetry.readiness.unwritable.add(name)


def note_success(part: str, telemetry: Telemetry) -> None:
    if (name := _NAMES.get(part, part)) in telemetry.readiness.unwritable:
        telemetry.readiness.unwritable.remove(name)
        log.info("the %s can be written again", name)


async def until_stored(
    part: str, telemetry: Telemetry, write: Callable[..., Outcome], *arguments: Any
) -> Outcome:
    """Call `write` in a thread until it succeeds. Readiness fails meanwhile."""
    while True:
        try:
            outcome = await in_thread(write, *arguments)
        except OSError as error:
            note_failure(part, telemetry, error)
            await asyncio.sleep(RETRY_SECONDS)
        else:
            note_success(part, telemetry)
            return outcome


async def in_thread(work: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """As `asyncio.to_thread`, but when cancelled it lets the work end before its files close."""
    running = asyncio.ensure_future(asyncio.to_thread(work, *arguments))
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        with suppress(Exception):
            await running
        raise
