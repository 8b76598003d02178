"""The bound on what waits to go out."""

import asyncio

import pytest

from tests.support.archives import START, message
from volstream.daemon.runtime import outbox
from volstream.daemon.runtime.state_publisher import StatePublisher
from volstream.daemon.signals import cancel
from volstream.daemon.telemetry import Telemetry

BAR = message("bar", "SPY", START)


@pytest.mark.parametrize(("messages", "waits"), [(2, False), (3, True)])
def test_the_engine_waits_for_the_broker_once_too_many_bytes_do(monkeypatch, messages, waits):
    monkeypatch.setattr(outbox, "MAX_BACKLOG_BYTES", 2 * len(BAR.payload))

    async def run():
        box = outbox.Outbox(StatePublisher("desk", False, Telemetry()), Telemetry())
        archiving = asyncio.create_task(box.archive_with(lambda _: asyncio.sleep(0)))
        box.put([BAR] * messages)
        room = asyncio.create_task(box.room())
        await asyncio.sleep(0)
        assert room.done() != waits
        box.publisher.done.advance_to(messages)
        await room
        await cancel([archiving])

    asyncio.run(run())
