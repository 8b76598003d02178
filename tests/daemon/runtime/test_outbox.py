"""What waits to go out: its bound, and when it reaches the archive."""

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


def test_a_query_has_the_archive_written_in_the_midst_of_a_burst(monkeypatch):
    monkeypatch.setattr(outbox, "BURST_MESSAGES", 0)
    monkeypatch.setattr(outbox, "MOST_ARCHIVE_DELAYS", 10**9)
    stored = []

    async def store(changes):
        stored.extend(changes)

    async def run():
        box = outbox.Outbox(StatePublisher("desk", False, Telemetry()), Telemetry())
        archiving = asyncio.create_task(box.archive_with(store))
        await asyncio.sleep(0)
        box.put([BAR] * 3)
        async with asyncio.timeout(60):
            await box.flush_archive()
        assert stored == [BAR] * 3
        await cancel([archiving])

    asyncio.run(run())
