"""A cluster's queue of notifications: one stream that all workers add to, and a key a target."""

import asyncio
from collections.abc import Collection, Sequence
from functools import partial

import msgspec

from volstream.daemon.engine.message import Message
from volstream.daemon.jetstream import claims
from volstream.daemon.jetstream.servers import NOTIFICATIONS, Servers
from volstream.daemon.notify.queue import KEPT_SECONDS, identity_of

_AT_ONCE = 100  # publications, as each waits for its replicas
_REPEAT_SECONDS = 86_400  # within which a partition's replay is known for one


class _Progress(msgspec.Struct):
    position: int = 0


class SharedNotifications:
    def __init__(self, servers: Servers, targets: Collection[str]) -> None:
        self._servers, self._targets = servers, targets

    async def open(self) -> None:
        """A new target starts with the next incident."""
        await self._servers.prepare_notifications(KEPT_SECONDS, _REPEAT_SECONDS)
        end = (await self._servers.ask(f"STREAM.INFO.{NOTIFICATIONS}"))["state"]["last_seq"]
        for target in self._targets:
            await claims.replace(self._servers, _key_of(target), _Progress(end), revision=0)

    async def append(self, incidents: Sequence[Message]) -> None:
        for first in range(0, len(incidents), _AT_ONCE):
            await asyncio.gather(*map(self._publish, incidents[first : first + _AT_ONCE]))

    async def _publish(self, incident: Message) -> None:
        payload, servers = incident.payload, self._servers
        headers = {"Nats-Msg-Id": identity_of(payload)}
        publish = partial(servers.jetstream.publish, NOTIFICATIONS, payload, headers=headers)
        await servers.persist("queueing a notification", publish)

    async def after(self, position: int, most: int) -> list[tuple[int, bytes]]:
        found: list[tuple[int, bytes]] = []
        while len(found) < most:
            first = (found[-1][0] if found else position) + 1
            read = partial(self._servers.next_on, NOTIFICATIONS, NOTIFICATIONS, first)
            if not (item := await self._servers.persist("reading notifications", read)):
                break
            found.append(item)
        return found

    async def position_of(self, target: str) -> int:
        read = partial(claims.read, self._servers, _key_of(target))
        return _position_in(await self._servers.persist("reading notifications", read))

    async def mark(self, target: str, position: int) -> None:
        async def advance() -> None:
            """Never back, which a worker that was paused might do."""
            servers, key = self._servers, _key_of(target)
            while _position_in(stored := await claims.read(servers, key)) < position:
                await claims.replace(servers, key, _Progress(position), stored.revision)

        await self._servers.persist("noting a notification", advance)


def _key_of(target: str) -> str:
    """A name may hold characters that a key may not."""
    return f"notified.{identity_of(target.encode(errors='replace'))}"


def _position_in(stored: claims.Stored) -> int:
    return msgspec.json.decode(stored.value, type=_Progress).position
