"""Each tick is used once, or its loss is told."""

import asyncio
import shutil

import pytest

from tests.sim.world.feeds import OPEN, SETTLE_SECONDS, gaps, send_ticks, tick
from tests.sim.world.host import until
from tests.sim.world.market import CALENDAR, all_published, messages, play
from volstream.daemon.local.session import NO_TICKS_SECONDS


async def test_three_shapes_are_taken_and_bad_input_disturbs_nothing(world):
    node = await world.node("input.max_payload_bytes=4096").start()
    world.send("ticks/BTC%2FUSD", {"time": "2024-01-02T14:30:01Z", "price": 100})
    world.send("ticks/x", [tick("BTC/USD", 2), tick("BTC/USD", 3, 0), tick("ES#1", 3)])
    world.send("ticks", {"symbol": "ES#1", "time": [OPEN + 4, 12], "price": [100, 100]})
    for _ in range(50):
        world.send("ticks/x", b"{not json")
    world.send("ticks/x", b" " * 5000)
    world.send("ticks/x", tick("ES#1", 86_400 * 4000))
    world.send("ticks/x", [tick("ES#1", 5), tick("ES#1", 102), tick("BTC/USD", 102)])
    await asyncio.sleep(SETTLE_SECONDS)
    assert {b["symbol"]: b["ticks"] for b in world.of_type("bar")} == {"BTC/USD": 2, "ES#1": 3}
    assert {"volstream/bar/BTC%2FUSD", "volstream/heston/ES%231"} <= world.broker.retained.keys()
    dropped = {"bad_price": 1, "absurd_time": 2, "malformed": 50, "too_large": 1}
    assert {name: node.metric("ticks_dropped_total", reason=name) for name in dropped} == dropped
    assert node.log.count(" refused ") == len(dropped)
    assert "a tick of 'BTC/USD'" in node.log
    assert "price above zero" in node.log
    assert "dropped as absurd_time" in node.log


@pytest.mark.parametrize("kind", ["node", "worker"])
async def test_gaps_are_counted_and_marked_and_order_is_restored(world, kind):
    host = await getattr(world, kind)().start()
    for seq in (0, 1, 3, 2, 2, 4, 5, 6, 9, 10, 11, 12, 13):
        world.send("ticks/A", tick("A", 50 * seq + 10) | {"source": "s", "seq": seq})
    await until(lambda: len(world.of_type("bar")) == 6)
    assert [bar["ticks"] for bar in world.of_type("bar")] == [2, 2, 2, 1, 1, 2]
    assert gaps(world, "A") == [3, 4]
    counts = ("gaps", "messages_lost", "messages_repeated")
    assert [host.metric(f"{name}_total") for name in counts] == [1, 2, 1]


async def test_lost_acknowledgements_bring_repeats_that_are_known(world):
    node = await world.node(CALENDAR).start()
    node.is_unheard = True
    await play(world, messages(numbered=False), seconds=1)
    assert node.metric("queue_depth", queue="publish")
    node.is_unheard = False
    node.cut()
    await all_published(world)
    assert node.metric("messages_repeated_total") > 0
    assert node.metric("reconnects_total") == 2
    assert node.metric("gaps_total") == 0


async def test_a_full_disk_stops_acknowledgements_and_loses_nothing(world):
    node = await world.node(CALENDAR).start()
    node.disk_is_full = True
    await play(world, messages(numbered=False), seconds=1)
    assert "journal cannot be written" in node.unready()
    assert (await node.get("/readyz"))[0] == 503
    assert "is the disk full" in node.log
    await node.kill()  # what it could not write dies with it, and must come from the broker again
    node.launch()
    await until(lambda: node.unready() and "journal cannot be written" in node.unready())
    assert not world.payloads()
    node.disk_is_full = False
    await node.ready()
    await all_published(world)


async def test_restarts_keep_order_and_mark_only_real_holes(world, tmp_path):
    node = await world.node('input.topics=["ticks/+", "t/a/#", "t/+/b"]').start()
    await send_ticks(world, [0, 1], "UNWANTED", "t/other/c")
    await send_ticks(world, [0, 1], "ONCE", "t/a/b")
    await send_ticks(world, range(0, 250, 5))
    await send_ticks(world, range(0, 250, 5), "Z", qos=0)
    assert node.metric("ticks_taken_total") == 102
    await node.stop()
    await node.start()
    await send_ticks(world, range(550, 750, 5), "Z", qos=0)
    # As paho does on coming back: the newest first, then more than a broker's window.
    await send_ticks(world, [1000, 1001, 1002, *(250 + n / 2 for n in range(1500)), 1010])
    assert (node.metric("ticks_taken_total"), node.metric("ticks_dropped_total")) == (1544, 0)
    assert (gaps(world, "A"), gaps(world, "Z")) == ([], [2, 3, 4, 5])

    await node.stop()
    shutil.copytree(node.state_dir, tmp_path / "backup")
    await node.start()
    await send_ticks(world, range(1015, 1350, 5))
    await node.stop()
    assert "is a copy" not in node.log
    shutil.rmtree(node.state_dir)
    shutil.copytree(tmp_path / "backup", node.state_dir)
    await node.start()
    await send_ticks(world, range(1350, 1550, 5))
    assert len(gaps(world, "A")) == 4


async def test_a_daemon_that_never_hears_a_tick_says_so(world):
    node = await world.node().start()
    await asyncio.sleep(NO_TICKS_SECONDS - 1)
    assert "no tick" not in node.log
    await asyncio.sleep(2)
    assert "no tick has ever come on ticks/#" in node.log
