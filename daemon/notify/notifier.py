"""Takes incidents from the queue to each target, at that target's own pace."""

import asyncio
import logging
from collections.abc import Sequence
from typing import NoReturn

import orjson

from volstream.daemon.notify import targets
from volstream.daemon.notify.digest import Notification, digest_of
from volstream.daemon.notify.queue import NotificationQueue
from volstream.daemon.notify.targets import Destination
from volstream.daemon.telemetry import Deliveries, Telemetry
from volstream.filters.core.severity import rank_of

log = logging.getLogger("volstream.notify")

_POLL_SECONDS = 1.0
# A market's blocks close within a few seconds of each other. A burst is over after a pause.
_PAUSE_SECONDS, _MOST_PAUSES = 3.0, 5
_MOST_MESSAGES = 2000  # in one digest: under the megabyte that a web server takes by default
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 2.0, 60.0


class Notifier:
    def __init__(self, destinations: Sequence[Destination], telemetry: Telemetry) -> None:
        self._destinations = destinations
        self.dashboard_url = ""  # for incidents without a link; known once the server listens
        self._counts = telemetry.deliveries = {own.name: Deliveries() for own in destinations}

    async def run(self, queue: NotificationQueue) -> None:
        """In a cluster, on one worker at a time."""
        try:
            async with asyncio.TaskGroup() as group:
                for destination in self._destinations:
                    group.create_task(self._serve(destination, queue))
        finally:
            for counts in self._counts.values():
                counts.waiting = 0

    async def _serve(self, destination: Destination, queue: NotificationQueue) -> NoReturn:
        position, retry = await queue.position_of(destination.name), 0.0
        counts, least = self._counts[destination.name], rank_of(destination.severity)
        while True:
            waiting = await _burst_after(queue, position)
            incidents = [orjson.loads(payload) for _, payload in waiting]
            alone = (own for own in incidents if not own.get("part_of"))
            wanted = [own for own in alone if rank_of(own["severity"]) >= least]
            counts.waiting = len(wanted)
            if wanted:
                digest = digest_of(wanted, self.dashboard_url)
                if not await self._send(destination, digest, is_retry=retry > 0):
                    retry = min(2 * retry or _FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS)
                    await asyncio.sleep(retry)
                    continue
            position, retry, counts.waiting = waiting[-1][0], 0.0, 0
            await queue.mark(destination.name, position)

    async def _send(self, destination: Destination, digest: Notification, is_retry: bool) -> bool:
        name, counts = destination.name, self._counts[destination.name]
        if reason := await targets.attempt(destination.url, digest):
            counts.failures += 1
            level = logging.DEBUG if is_retry else logging.WARNING
            log.log(level, "cannot notify %r: %s; trying again until it works", name, reason)
            return False
        counts.sent += len(digest.entries)
        log.info("notified %r%s: %s", name, " after all" * is_retry, digest.title)
        return True


async def _burst_after(queue: NotificationQueue, position: int) -> list[tuple[int, bytes]]:
    while not (waiting := await queue.after(position, _MOST_MESSAGES)):
        await asyncio.sleep(_POLL_SECONDS)
    for _ in range(_MOST_PAUSES):
        await asyncio.sleep(_PAUSE_SECONDS)
        if not (more := await queue.after(waiting[-1][0], _MOST_MESSAGES - len(waiting))):
            break
        waiting += more
    return waiting
