"""Keeping a connection to the broker for as long as the daemon runs."""

import asyncio
import itertools
import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import NoReturn

from volstream.daemon.logs import Throttle
from volstream.daemon.telemetry import Role, Telemetry
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.connection import Connection, RefusedConnectionError
from volstream.filters.core.errors import VolstreamError

log = logging.getLogger("volstream.broker")

LONGEST_RETRY_SECONDS = 2.0  # short, as a broker's queue fills meanwhile
SOUND_SECONDS = 10.0  # a connection that lasted this long starts the delays afresh


async def stay_connected(
    role: Role,
    addresses: Sequence[BrokerAddress],
    connection_to: Callable[[BrokerAddress], Connection],
    use: Callable[[Connection, Callable[[], None]], Awaitable[None]],
    telemetry: Telemetry,
    prepare: Callable[[], Awaitable[None]] | None = None,
) -> NoReturn:
    """Calls `use(connection, established)` for each connection, trying the addresses in turn.

    A refusal ends the daemon if it has never been connected: a setting is wrong.
    """
    throttle, now = Throttle(log.name, telemetry.clock), telemetry.clock.monotonic
    connections, delay = 0, 0.0

    def established() -> None:
        nonlocal connections
        if connections:
            telemetry.reconnects += 1
            log.info("reconnected to %s for %s", address, role)
        connections += 1
        telemetry.readiness.connected.add(role)

    for address in itertools.cycle(addresses):
        if prepare:
            await prepare()
        started = now()
        try:
            async with connection_to(address) as connection:
                await use(connection, established)
        except ConnectionError as error:
            if isinstance(error, RefusedConnectionError) and not connections:
                raise VolstreamError(f"cannot use {address}: {error}") from None
            throttle.warn(str(error), "no connection to %s for %s: %s", address, role, error)
        telemetry.readiness.connected.discard(role)
        delay = 0.0 if now() - started > SOUND_SECONDS else delay
        delay = min(2 * delay + 0.05, LONGEST_RETRY_SECONDS)
        await asyncio.sleep(delay)
    raise ValueError("there is no broker address")
