"""Looks after the subscribers' sessions on NATS, embedded or in a cluster."""

import asyncio
import itertools
import logging
from collections.abc import Callable, Sequence
from typing import NoReturn

from volstream.daemon.broker.backlogs import Backlogs
from volstream.daemon.broker.jetstream_api import Ask, jetstream_api
from volstream.daemon.broker.sessions import deaf_clients, end_session
from volstream.daemon.telemetry import Telemetry
from volstream.feeds.mqtt.address import BrokerAddress

log = logging.getLogger("volstream.broker")

LOOK_SECONDS = 1.0  # a block of 20,000 symbols is 120 MB, far less than the room that is kept
SWEEP_SECONDS = 30.0  # the longest that a returning client stays deaf


async def look_after_sessions(
    nats_urls: Callable[[], Sequence[str]],
    addresses: Sequence[BrokerAddress],
    backlogs: Backlogs,
    telemetry: Telemetry,
) -> NoReturn:
    turns, failures = itertools.count(), 0
    while True:
        urls = nats_urls()
        try:
            async with jetstream_api(urls[next(turns) % len(urls)], addresses[0]) as ask:
                await _watch_and_sweep(ask, addresses, backlogs, telemetry)
            failures = 0
        except (OSError, ValueError, KeyError) as error:
            # A server that is starting, or choosing a leader, is no news.
            is_lasting = (failures := failures + 1) == round(SWEEP_SECONDS / LOOK_SECONDS)
            level = logging.WARNING if is_lasting else logging.DEBUG
            log.log(level, "cannot look at the subscribers' queues, and will try again: %r", error)
            await asyncio.sleep(LOOK_SECONDS)


async def _watch_and_sweep(
    ask: Ask, addresses: Sequence[BrokerAddress], backlogs: Backlogs, telemetry: Telemetry
) -> None:
    sweep_at = telemetry.clock.monotonic() + SWEEP_SECONDS
    while telemetry.clock.monotonic() < sweep_at:
        for client_id in await backlogs.make_room(ask):
            await end_session(client_id, addresses)
        await asyncio.sleep(LOOK_SECONDS)
    for client_id in await backlogs.expire(ask):
        await end_session(client_id, addresses)
    for client_id in await deaf_clients(ask):
        if await end_session(client_id, addresses):
            telemetry.subscribers_dropped += 1
            log.warning("ended the session of %r, whose queue had expired", client_id)
