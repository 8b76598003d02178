"""Ends the MQTT sessions whose queues NATS has dropped.

After `consumer_inactive_threshold` NATS deletes a subscription's consumer but keeps its session,
and subscribing again makes no new one. Once the session is gone too, the client is told that it
has none, and starts afresh, as on any other broker.
"""

import asyncio
import itertools
import logging
from base64 import b64decode
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NoReturn

import orjson

from volstream.daemon.broker.jetstream_api import Ask, jetstream_api
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.connection import Connection

log = logging.getLogger("volstream.broker")

SWEEP_SECONDS = 30.0  # the longest that a returning client stays deaf
CONFIRM_SECONDS = 1.0  # ample for a client to finish unsubscribing
# The streams of nats-server's server/mqtt.go, and the code in its server/errors.json.
_SESSIONS, _MESSAGES = "$MQTT_sess", "$MQTT_msgs"
_NO_SUCH_CONSUMER = 10014


async def keep_ending_deaf_sessions(
    nats_urls: Callable[[], Sequence[str]], addresses: Sequence[BrokerAddress]
) -> NoReturn:
    turns, failed_before = itertools.count(), False
    while True:
        await asyncio.sleep(SWEEP_SECONDS)
        urls = nats_urls()
        try:
            async with jetstream_api(urls[next(turns) % len(urls)], addresses[0]) as ask:
                await _sweep(ask, addresses)
        except (OSError, ValueError, KeyError) as error:
            level = logging.DEBUG if failed_before else logging.WARNING
            log.log(level, "could not look for expired sessions, and will try again: %r", error)
            failed_before = True


async def _sweep(ask: Ask, addresses: Sequence[BrokerAddress]) -> None:
    info = await ask(f"STREAM.INFO.{_SESSIONS}", {"subjects_filter": ">"})
    subjects = info.get("state", {}).get("subjects") or ()
    suspects = [subject for subject in subjects if await _deaf_client(ask, subject)]
    await asyncio.sleep(CONFIRM_SECONDS)  # one that is unsubscribing looks the same for a moment
    for subject in suspects:
        if client_id := await _deaf_client(ask, subject):
            await _end_session(client_id, addresses)


async def _deaf_client(ask: Ask, subject: str) -> str | None:
    record = await ask(f"STREAM.MSG.GET.{_SESSIONS}", {"last_by_subj": subject})
    session = orjson.loads(b64decode(record.get("message", {}).get("data", "")) or b"{}")
    for consumer in (session.get("cons") or {}).values():
        info = await ask(f"CONSUMER.INFO.{_MESSAGES}.{consumer['durable_name']}", None)
        if info.get("error", {}).get("err_code") == _NO_SUCH_CONSUMER:
            return str(session["id"])
    return None


async def _end_session(client_id: str, addresses: Sequence[BrokerAddress]) -> None:
    """A clean connection under a client's id discards its session (MQTT 3.1.1, 3.1.2.4)."""
    for address in addresses:
        with suppress(ConnectionError):
            async with Connection(address, client_id):
                log.warning("ended the session of %r, whose queue had expired", client_id)
                return
