"""Whatever befalls a node or a cluster, its messages are those of an undisturbed engine."""

import asyncio
import json

import pytest

from tests.sim.world.faults import harass
from tests.sim.world.host import until
from tests.sim.world.market import CALENDAR, all_published, messages, play, undisturbed

OFTEN = "state.checkpoint_seconds=3"


async def assert_whole(world, hosts):
    await all_published(world)
    await asyncio.sleep(15)  # for a takeover, and any repeat that it brings
    assert world.payloads() == undisturbed()
    bars = [bar for bar in map(json.loads, undisturbed()) if bar["type"] == "bar"]
    bars.sort(key=lambda bar: (bar["time"], bar["symbol"]))
    for host in hosts:
        await host.ready()
        archived = await host.api("history?type=bar")
        assert sorted(archived, key=lambda bar: (bar["time"], bar["symbol"])) == bars
        assert host.metric("gaps_total") == host.metric("messages_lost_total") == 0


@pytest.mark.parametrize("numbered", [True, False], ids=["numbered", "unnumbered"])
async def test_a_node(world, numbered):
    node = await world.node(CALENDAR, OFTEN).start()
    feed = play(world, messages(numbered), seconds=60, repeating=0.1 * numbered)
    await harass(world, [node], asyncio.create_task(feed))
    await assert_whole(world, [node])
    last = {topic: payload for topic, payload in world.broker.heard if "/bar/" in topic}
    assert last.items() <= world.broker.retained.items()
    assert {json.loads(payload)["time"][11:16] for payload in last.values()} == {"10:40"}


async def test_a_cluster(world):
    workers = [await world.worker(CALENDAR, OFTEN).start() for _ in range(2)]
    feed = play(world, messages(), seconds=50, repeating=0.1)
    await harass(world, workers, asyncio.create_task(feed))
    await assert_whole(world, workers)


async def live_feed(world, sent, seconds):
    """Two symbols that tick twice a second. While the broker is down they keep a backlog."""
    backlog = []
    for seq in range(2 * seconds):
        for symbol in "AB":
            tick = {"time": world.clock.time_ns(), "price": 100 + seq % 7 / 100}
            backlog.append((f"ticks/{symbol}", tick | {"source": symbol, "seq": seq}))
        while backlog and world.broker.is_up:
            world.send(*backlog[0])
            sent.append(backlog.pop(0))
        await asyncio.sleep(0.5)


@pytest.mark.parametrize("workers", [0, 2], ids=["node", "cluster"])
async def test_the_timer_costs_a_live_feed_no_tick_and_decides_each_block_once(world, workers):
    live = "calendar=24/7", "blocks.seconds=5", "timer.max_wait_seconds=20", OFTEN
    hosts = [world.worker(*live) for _ in range(workers)] or [world.node(*live)]
    for host in hosts:
        await host.start()
    await harass(world, hosts, asyncio.create_task(live_feed(world, sent := [], seconds=40)))
    await until(lambda: sum(bar["ticks"] for bar in world.of_type("bar")) >= len(sent), 2)
    bars = world.of_type("bar")
    assert len({(bar["symbol"], bar["time"]) for bar in bars}) == len(bars)
    assert sum(bar["ticks"] for bar in bars) == len(sent)
