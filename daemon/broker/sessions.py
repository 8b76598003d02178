"""Ends the MQTT sessions that have lost a queue.

After `consumer_inactive_threshold` NATS deletes a subscription's consumer but keeps its session,
and subscribing again makes no new one. Once the session is gone too, the client is told that it
has none, and starts afresh, as on any other broker.
"""

import asyncio
from base64 import b64decode
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import orjson

from volstream.daemon.broker.jetstream_api import Ask
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.connection import Connection

CONFIRM_SECONDS = 1.0  # ample for a client to finish unsubscribing
# The streams of nats-server's server/mqtt.go, and the code in its server/errors.json.
_SESSIONS, MESSAGES = "$MQTT_sess", "$MQTT_msgs"
_NO_SUCH_CONSUMER = 10014


async def consumers(ask: Ask) -> list[tuple[str, dict[str, Any]]]:
    """For each stored subscription, the client's id, and its consumer's state or an error."""
    info, found = await ask(f"STREAM.INFO.{_SESSIONS}", {"subjects_filter": ">"}), []
    for subject in info.get("state", {}).get("subjects") or ():
        record = await ask(f"STREAM.MSG.GET.{_SESSIONS}", {"last_by_subj": subject})
        session = orjson.loads(b64decode(record.get("message", {}).get("data", "")) or b"{}")
        for own in (session.get("cons") or {}).values():
            consumer = await ask(f"CONSUMER.INFO.{MESSAGES}.{own['durable_name']}", None)
            found.append((str(session["id"]), consumer))
    return found


async def deaf_clients(ask: Ask) -> set[str]:
    if not (suspects := await _without_a_consumer(ask)):
        return suspects
    await asyncio.sleep(CONFIRM_SECONDS)  # one that is unsubscribing looks the same for a moment
    return suspects & await _without_a_consumer(ask)


async def _without_a_consumer(ask: Ask) -> set[str]:
    return {
        client_id
        for client_id, consumer in await consumers(ask)
        if consumer.get("error", {}).get("err_code") == _NO_SUCH_CONSUMER
    }


async def end_session(client_id: str, addresses: Sequence[BrokerAddress]) -> bool:
    """A clean connection under a client's id discards its session (MQTT 3.1.1, 3.1.2.4)."""
    for address in addresses:
        with suppress(ConnectionError):
            async with Connection(address, client_id):
                return True
    return False
