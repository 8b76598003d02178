"""What /api/feeds says of feeds that stop, and of ticks that never reach a symbol's state."""

import asyncio

import pytest

from tests.sim.world.feeds import send_ticks
from tests.sim.world.loop import START
from volstream.filters.core.base import iso_time

on_both = pytest.mark.parametrize("kind", ["node", "worker"])


async def feed(world, seconds, **every):
    """A live tick of each symbol at its own interval."""
    for _ in range(seconds):
        now = world.clock.time()
        for symbol in (s for s, interval in every.items() if int(now) % interval == 0):
            world.send(f"ticks/{symbol}", {"time": now, "price": 100 + int(now) % 7 / 100})
        await asyncio.sleep(1)


async def silent(host):
    feeds = await host.api("feeds?troubled=true", "feeds")
    return [feed["symbol"] for feed in feeds if feed["silent_since"]]


@on_both
async def test_a_busy_feed_is_silent_within_a_block_and_a_thin_or_ended_one_is_not(world, kind):
    host = await getattr(world, kind)("calendar=24/7").start()
    await feed(world, 330, BUSY=1, THIN=30, ENDED=1)
    world.send("ticks/ENDED", {"end": True})
    await asyncio.sleep(50)
    assert await silent(host) == []
    await asyncio.sleep(20)
    assert await silent(host) == ["BUSY"]
    await asyncio.sleep(330)  # by when the timer closes empty blocks
    assert await silent(host) == ["BUSY", "THIN"]
    await feed(world, 2, BUSY=1)
    assert await silent(host) == ["THIN"]


async def test_a_feed_is_not_silent_while_its_market_is_closed(world):
    opens = START // 60 * 60
    clock = [iso_time(opens + 60 * minutes)[11:16] for minutes in (0, 2, 5, 30)]
    host = await world.node("calendar={}-{},{}-{} UTC Mon-Sun".format(*clock)).start()
    await feed(world, int(opens + 120 - world.clock.time()), A=1)
    await asyncio.sleep(180 + 50)
    assert await silent(host) == []
    await asyncio.sleep(20)
    assert await silent(host) == ["A"]


@on_both
async def test_every_drop_is_under_its_symbol_with_its_time(world, kind):
    limit = "max_symbols=1", "cluster.partitions=1"
    host = await getattr(world, kind)(*limit).start()
    await send_ticks(world, [1, 60, 110, 5], "A")
    await send_ticks(world, [1, 2], "SURPLUS")
    world.send("ticks/A", {"time": START, "price": 0})
    world.send("ticks/ZERO", {"time": START, "price": 0})
    world.send("ticks/BROKEN", b"{")
    await asyncio.sleep(5)
    feeds = await host.api("feeds?troubled=true", "feeds")
    assert {f["symbol"]: {d["reason"]: d["count"] for d in f["drops"]} for f in feeds} == {
        "A": {"late": 1, "bad_price": 1},
        "BROKEN": {"malformed": 1},
        "SURPLUS": {"symbol_limit": 2},
        "ZERO": {"bad_price": 1},
    }
    assert all(iso_time(START) <= f["last_drop"] <= iso_time(START + 60) for f in feeds)
