"""The session's subscriptions, and whether the broker still honours them."""

import asyncio
import secrets
from contextlib import suppress

from volstream.daemon.store.journal import Journal
from volstream.feeds.messages.topics import escape, wildcard_levels
from volstream.feeds.mqtt.connection import Connection, Delivery, RefusedConnectionError

PROBE_PREFIX = "volstream/session"
_ECHO_SECONDS = 1.5  # ample for a round trip, and a quiet start waits for it
_SUBSCRIPTIONS = "subscriptions"


class Subscriptions:
    """NATS deletes the queue of an idle subscription, but keeps the session and never remakes it.

    Only unsubscribing cures that, and it would empty a queue that is sound. So the session has one
    more subscription, to a probe topic, which expires with the others and can be tried safely.
    """

    def __init__(
        self, journal: Journal, wanted: list[str], client_id: str, at_qos_0: list[str]
    ) -> None:
        self._journal, self._wanted, self._at_qos_0 = journal, wanted, at_qos_0
        self._subscribed: list[str] = journal.metadata().get(_SUBSCRIPTIONS, [])
        self._probes = f"{PROBE_PREFIX}/{escape(client_id)}/"
        # False while they are tried, and so for good on a broker that hangs up on what it forbids.
        self._extras_allowed = True
        self._can_probe = False

    def is_probe(self, delivery: Delivery) -> bool:
        return delivery.topic.startswith(self._probes)

    async def make(self, connection: Connection) -> bool:
        """True if a filter gave way to a wider one, which can cost what was queued for it."""
        if outdated := [name for name in self._subscribed if name not in self._wanted]:
            connection.unsubscribe(outdated)
        await connection.subscribe(self._wanted)
        if self._subscribed != self._wanted:
            with suppress(OSError):  # the next commit will report the disk
                self._journal.note({_SUBSCRIPTIONS: self._wanted})
                self._subscribed = self._wanted
        self._can_probe = False
        if self._extras_allowed:
            self._extras_allowed = False
            with suppress(RefusedConnectionError):
                await connection.subscribe([self._probes + "+"])
                self._can_probe = True
            if self._at_qos_0:
                with suppress(RefusedConnectionError):
                    await connection.subscribe(self._at_qos_0, qos=0)
            self._extras_allowed = True
        return any(
            wildcard_levels(new, old) is not None for new in self._wanted for old in outdated
        )

    async def renew_if_expired(self, connection: Connection, arrived: list[Delivery]) -> bool:
        """True if they had expired. What is delivered meanwhile is added to `arrived`."""
        if not self._can_probe or any(delivery.qos for delivery in arrived):
            return False
        self._extras_allowed = False
        await self._probe(connection, arrived)
        expired = False
        if not any(delivery.qos for delivery in arrived):
            await _renew(connection, [self._probes + "+"])
            topic = await self._probe(connection, arrived)
            # Silence again means access rules. Only an echo of this probe alone shows an expiry.
            expired = {delivery.topic for delivery in arrived if delivery.qos} == {topic}
        self._extras_allowed = True
        if expired:
            await _renew(connection, self._wanted)
        return expired

    async def _probe(self, connection: Connection, arrived: list[Delivery]) -> str:
        topic = self._probes + secrets.token_hex(4)
        connection.publish(topic, b"")
        connection.flush()
        with suppress(TimeoutError):
            async with asyncio.timeout(_ECHO_SECONDS):
                while not any(delivery.qos for delivery in arrived):
                    arrived += await connection.receive()
        return topic


async def _renew(connection: Connection, topic_filters: list[str]) -> None:
    connection.unsubscribe(topic_filters)
    await connection.subscribe(topic_filters)
