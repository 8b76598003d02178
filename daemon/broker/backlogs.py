"""Drops the queue of a subscriber that would otherwise take the room that ticks need.

NATS keeps all clients' queues in one store, with no limit for each. Once that is full it takes no
tick and lets no client in, so the subscriber could not even come back to read.
"""

import datetime as dt
import logging
from typing import Any, NamedTuple

from volstream.daemon.broker.config import LONGEST_ABSENCE_SECONDS
from volstream.daemon.broker.jetstream_api import Ask
from volstream.daemon.broker.sessions import MESSAGES, consumers
from volstream.daemon.telemetry import Telemetry

log = logging.getLogger("volstream.broker")

# Both are our choice. With less of the store, or of the queued messages, subscribers are not what
# fills it: retained states are, or ticks that wait for the daemon.
_LEAST_OF_THE_STORE, _LEAST_OF_THE_QUEUE = 0.05, 0.1
_FULL = 0.99  # its last message need not fit exactly


class _Backlog(NamedTuple):
    messages: int
    client_id: str
    consumer: dict[str, Any]


class Backlogs:
    def __init__(self, limit: int, own_client_id: str, telemetry: Telemetry) -> None:
        """`limit` is the bytes that a server may store."""
        self._limit, self._own, self._telemetry = limit, own_client_id, telemetry

    async def make_room(self, ask: Ask) -> set[str]:
        """The queues may take as much as is left free. Returns the clients that have lost one."""
        streams = (await ask("STREAM.LIST", None))["streams"] or ()
        states = {stream["config"]["name"]: stream["state"] for stream in streams}
        used = sum(state["bytes"] for state in states.values())
        self._telemetry.broker_store_used = used / self._limit
        self._telemetry.readiness.broker_full = used > _FULL * self._limit
        queue = states.get(MESSAGES, {"bytes": 0})
        if queue["bytes"] <= max(self._limit - used, _LEAST_OF_THE_STORE * self._limit):
            return set()
        backlogs = await self._backlogs(ask)
        if sum(own.messages for own in backlogs) < _LEAST_OF_THE_QUEUE * queue["messages"]:
            return set()
        # A message is freed only when nobody waits for it, and so those of like size go together.
        most = max(own.messages for own in backlogs)
        largest = [own for own in backlogs if 2 * own.messages > most]
        return await self._drop(ask, largest, "the broker's store was filling up")

    async def expire(self, ask: Ask) -> set[str]:
        """As NATS does by itself, but its week starts anew whenever it is restarted."""
        limit, expired = self._telemetry.clock.time() - LONGEST_ABSENCE_SECONDS, []
        for own in await self._backlogs(ask):
            if own.messages and not own.consumer.get("push_bound"):
                wanted = {
                    "seq": own.consumer["ack_floor"]["stream_seq"] + 1,
                    "next_by_subj": own.consumer["config"]["filter_subject"],
                }
                oldest = (await ask(f"STREAM.MSG.GET.{MESSAGES}", wanted)).get("message")
                if oldest and dt.datetime.fromisoformat(oldest["time"]).timestamp() < limit:
                    expired.append(own)
        return await self._drop(ask, expired, "it has been away for a week")

    async def _backlogs(self, ask: Ask) -> list[_Backlog]:
        return [
            _Backlog(consumer["num_pending"] + consumer["num_ack_pending"], client_id, consumer)
            for client_id, consumer in await consumers(ask)
            if client_id != self._own and "error" not in consumer
        ]

    async def _drop(self, ask: Ask, backlogs: list[_Backlog], cause: str) -> set[str]:
        """Unlike a connection, this works on a full store."""
        lost: dict[str, int] = {}
        for messages, client_id, consumer in backlogs:
            # In a cluster another worker may have been quicker.
            if "error" not in await ask(f"CONSUMER.DELETE.{MESSAGES}.{consumer['name']}", None):
                lost[client_id] = lost.get(client_id, 0) + messages
        for client_id, messages in lost.items():
            self._telemetry.subscribers_dropped += 1
            text = "the subscriber %r loses its session and %s queued messages: %s"
            log.warning(text, client_id, f"{messages:,}", cause)
        return set(lost)
