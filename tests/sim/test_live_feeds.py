"""Feeds whose stamps are those of the wall clock, so that the timer closes their blocks."""

import asyncio

import pytest

from tests.sim.world.feeds import SETTLE_SECONDS, end_of, send_ticks
from tests.sim.world.host import until
from tests.sim.world.loop import START

YEAR = 365 * 86_400
ARRIVALS = {
    "ENDED": lambda stamp: stamp,
    "BEHIND": lambda stamp: stamp + min(stamp, 3),
    "POLLED": lambda stamp: stamp // 4 * 4 + 4,
    "STALLED": lambda stamp: 10 if 4 < stamp < 10 else stamp,
    "FUTURE": lambda stamp: stamp,
}
BRIEF = "calendar=24/7", "blocks.seconds=2", "blocks.lateness=0.5", "timer.grace_seconds=0"

on_both = pytest.mark.parametrize("kind", ["node", "worker"])


@on_both
async def test_awkward_feeds_lose_no_honest_tick(world, kind):
    host = await getattr(world, kind)(*BRIEF, "timer.max_wait_seconds=8").start()
    start, stamps = 10, [tenth / 10 for tenth in range(120)]
    plan = [(when(s), name, s, {"price": 9}) for name, when in ARRIVALS.items() for s in stamps]
    plan += [(3, "ENDED", -7 * 86_400, {"end": True}), (5, "ENDED", 5, {"end": True})]
    plan += [(s, "FUTURE", s + YEAR, {"price": 9}) for s in stamps[30:60]]
    for arrival, name, stamp, fields in sorted(plan, key=lambda step: step[0]):
        await asyncio.sleep(start + arrival - world.clock.monotonic())
        world.send(f"ticks/{name}", {"time": round((START + start + stamp) * 1000), **fields})
    await asyncio.sleep(20)
    for name in ARRIVALS:
        bars = world.of_type("bar", name)
        assert [bar["ticks"] for bar in bars[:6]] == [20] * 6, name
        assert end_of(bars[-1]) <= world.clock.monotonic()
    assert "dropped as absurd_time, of 'FUTURE'" in host.log
    assert "dropped as late" not in host.log


@on_both
async def test_a_quiet_symbol_closes_its_blocks_and_then_expires(world, kind):
    host = await getattr(world, kind)(*BRIEF, f"state.expire_days={20 / 86_400}").start()
    await send_ticks(world, [1, 1], "OLD")
    world.send("ticks/LIVE", {"time": world.clock.time(), "price": 1})
    await asyncio.sleep(10)
    bars = [(bar["symbol"], bar["ticks"]) for bar in world.of_type("bar")]
    assert bars[:3] == [("LIVE", 1), ("LIVE", 0), ("LIVE", 0)]
    assert world.retained_symbols() == {"LIVE"}
    await asyncio.sleep(15)
    assert (world.retained_symbols(), host.metric("symbols")) == (set(), 0)


@on_both
@pytest.mark.parametrize("waits_in", ["broker", "publisher"])
async def test_a_backlog_after_downtime_is_not_late(world, kind, waits_in):
    """The embedded broker is down with its daemon, and then the publisher keeps the backlog."""
    live = "calendar=24/7", "blocks.seconds=10", "timer.max_wait_seconds=30"
    host, backlog = await getattr(world, kind)(*live).start(), []

    async def feed_for(seconds, sending=True):
        for _ in range(seconds):
            backlog.append({"time": world.clock.time(), "price": 100 + len(backlog) % 7 / 100})
            while sending and backlog:
                world.send("ticks/X", backlog.pop(0))
            await asyncio.sleep(1)

    await feed_for(30)
    await host.stop()
    await feed_for(200, sending=waits_in == "broker")
    host.launch()
    await feed_for(8, sending=waits_in == "broker")
    await feed_for(12)
    await until(lambda: sum(bar["ticks"] for bar in world.of_type("bar")) >= 250, 5)
    assert sum(bar["ticks"] for bar in world.of_type("bar")) == 250
    assert host.metric("ticks_dropped_total") == 0


@on_both
async def test_the_timer_waits_for_as_long_as_the_daemon_is_cut_off(world, kind):
    host = await getattr(world, kind)(*BRIEF, "timer.max_wait_seconds=3").start()
    for second in range(60):
        if second in (10, 50):
            host.is_offline = second == 10
            host.cut()
        world.send("ticks/X", {"time": world.clock.time(), "price": 100 + second % 7 / 100})
        await asyncio.sleep(1)
    await asyncio.sleep(10)
    assert sum(bar["ticks"] for bar in world.of_type("bar")) == 60


async def test_the_wait_for_a_backlog_is_not_learned_as_the_delay_of_a_feed(world):
    node = world.node("calendar=24/7")
    for _ in range(2):
        await node.start()
        world.send("ticks/A", {"time": world.clock.time(), "price": 1})
        await asyncio.sleep(SETTLE_SECONDS)
        (feed,) = await node.api("feeds", "feeds")
        assert (feed["taken"], feed["delay_seconds"] < 1) == (1, True)
        await node.stop()
