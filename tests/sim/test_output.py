"""States and the status reach the broker, and stay true there."""

import asyncio

import pytest

from tests.sim.world.feeds import gaps, send_ticks
from tests.sim.world.host import until
from volstream.daemon.runtime.state_publisher import RESEND_SECONDS


async def test_states_are_retained_again_on_a_broker_that_forgot_them(world):
    node = await world.node("instance=a.b").start()
    await send_ticks(world, [1, 2, 103])
    retained = dict(world.broker.retained)
    assert {"volstream/status/a%2Eb", "volstream/forecast/A"} <= retained.keys()
    world.broker.stop(forgetting=True)
    await asyncio.sleep(1)
    assert [(await node.get(path))[0] for path in ("/readyz", "/healthz")] == [503, 200]
    world.broker.is_up = True
    await node.ready()
    await asyncio.sleep(1)
    assert world.broker.retained == retained
    await send_ticks(world, [203])
    assert gaps(world, "A") == [1], "the broker lost its queue"
    await node.kill()
    assert world.statuses()[-2:] == ["online", "offline"]


async def test_a_discarded_state_is_sent_again_and_never_replaces_a_later_one(world):
    def discards(topic, payload):
        is_first = topic.startswith("volstream/bar/") and topic not in discarded
        return is_first and discarded.setdefault(topic, payload)

    node, discarded = await world.node().start(), {}
    world.broker.discards = discards
    await send_ticks(world, [1, 2, 103, 203])
    await send_ticks(world, [1, 2, 103], "B")
    await asyncio.sleep(RESEND_SECONDS)
    assert len(discarded) == 2
    assert set(discarded.values()) <= world.payloads()
    assert world.broker.retained["volstream/bar/A"] != discarded["volstream/bar/A"]
    assert world.broker.retained["volstream/bar/B"] == discarded["volstream/bar/B"]
    assert node.metric("reconnects_total") == node.metric("queue_depth") == 0


async def test_a_broker_that_acknowledges_no_state_fails_readiness(world):
    node = await world.node().start()
    world.broker.discards = lambda *_: True
    await send_ticks(world, [1, 2, 103])
    assert await until(node.unready) == "the broker does not acknowledge states"
    world.broker.discards = lambda *_: False
    await node.ready()
    assert world.of_type("bar")


@pytest.mark.parametrize(("end", "farewells"), [("stop", 2), ("kill", 1)])
async def test_the_status_is_online_again_after_a_namesake_ends(world, end, farewells):
    first, second = [await world.node("instance=desk").start() for _ in range(2)]
    await getattr(second, end)()
    await asyncio.sleep(1)
    assert (world.statuses().count("offline"), world.statuses()[-1]) == (farewells, "online")
    await first.stop()
    await asyncio.sleep(1)
    assert world.statuses()[-2:] == ["offline"] * 2  # the will follows a farewell
