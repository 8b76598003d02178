"""Baskets in a daemon and in a cluster: the replay's messages, and no long wait for a member."""

import asyncio
import json
from functools import cache

import numpy as np
import pytest

from tests.sim.test_notifications import TARGETS, phones, texts  # noqa: F401
from tests.sim.world.faults import harass
from tests.sim.world.feeds import end_of
from tests.sim.world.host import until
from tests.sim.world.market import play
from tests.support.baskets import ALL, BOOK, CALENDAR, log_prices, replayed, settings_with, ticks_of
from tests.support.engine import NO_SLOW_MODELS
from volstream.feeds.messages.encode import encode
from volstream.filters.inputs.ticks import Kind, Ticks

BACKENDS = pytest.mark.parametrize("backend", ["node", "worker"])
MODELS = CALENDAR, *NO_SLOW_MODELS, "state.checkpoint_seconds=3"
FIVE = "baskets.five.weights={A=0.2, B=0.2, C=0.2, D=0.2, E=-0.2}"
LIVE = "calendar=24/7", "blocks.seconds=10", "state.checkpoint_seconds=3"


@cache
def storm():
    """Each symbol's numbered messages in turn, and what a replay makes of them."""
    ticks, sent = ticks_of(log_prices(storm=30)), []
    parts = [ticks[first : first + 360] for first in range(0, len(ticks), 360)]
    parts.append(Ticks.signal(Kind.END, ticks.symbols, int(ticks.rows["time"][-1]) + 60 * 10**9))
    for number, part in enumerate(parts):
        for code, symbol in enumerate(ticks.symbols):
            sent.append(
                (f"ticks/{symbol}", encode(part[part.rows["code"] == code], symbol, number))
            )
    return sent, {message.payload for message in replayed([ticks], settings_with(ALL, BOOK, FIVE))}


async def started(world, backend, *assignments):
    hosts = [getattr(world, backend)(*assignments) for _ in range(1 + (backend == "worker"))]
    for host in hosts:
        await host.start()
    if backend == "worker":
        await world.shared_by(*hosts)
    return hosts


@BACKENDS
@pytest.mark.parametrize("seed", range(2))
async def test_whatever_befalls_it_the_messages_are_the_replays(world, backend):
    patient = (f"baskets.{name}.wait_seconds=60" for name in ("all", "book", "five"))
    hosts, (sent, expected) = (
        await started(world, backend, *MODELS, ALL, BOOK, FIVE, *patient),
        storm(),
    )
    await play(world, sent[:6], seconds=1)
    await asyncio.sleep(65)  # in which the pattern finds its members
    await harass(world, hosts, asyncio.create_task(play(world, sent[6:], 60, repeating=0.1)))
    await until(lambda: len(world.payloads()) >= len(expected), 1)
    await asyncio.sleep(15)
    assert world.payloads() == expected
    states = [own["state"] for own in world.of_type("incident") if own["part_of"]]
    still_open = states.count("open") - states.count("closed")
    assert sum(host.metric("incident_part_of") for host in hosts) == still_open > 0
    assert sum(host.metric("incident_open", symbol="A") for host in hosts) == 1
    assert json.loads(world.broker.retained["volstream/incident/A"])["part_of"]


@BACKENDS
async def test_a_storm_is_delivered_as_the_baskets_incident(world, phones, backend):  # noqa: F811
    await started(world, backend, *MODELS, ALL, *TARGETS)
    await play(world, storm()[0], seconds=60)
    await asyncio.sleep(120)
    assert len({own["symbol"] for own in world.of_type("incident")}) == 7
    assert texts(phones.all) == sorted(own["message"] for own in world.of_type("incident", "all"))


async def tick_live(world, symbols, seconds, price=lambda: 100):
    for _ in range(seconds):
        for symbol in symbols:
            noise = np.exp(world.chance.gauss(0, 1e-4))
            world.send(f"ticks/{symbol}", {"time": world.clock.time_ns(), "price": price() * noise})
        await asyncio.sleep(1)


@BACKENDS
async def test_an_unknown_member_holds_it_up_once_and_is_waited_for_when_it_comes(world, backend):
    hosts = await started(world, backend, *LIVE, BOOK)
    await tick_live(world, "AB", 120)
    bars = world.of_type("bar", "book")
    assert world.clock.monotonic() - end_of(bars[-1]) < 20
    assert {tuple(bar["basket"]["unknown"]) for bar in bars} == {("C",)}
    assert sum(host.metric("basket_absent_members", symbol="book") for host in hosts) == 1
    assert sum(host.log.count("lacks 1 of its 3 members (unknown: C)") for host in hosts) == 1

    for host in hosts:
        await host.kill()
        await host.start()
    await tick_live(world, "ABC", 90)
    bars = world.of_type("bar", "book")
    assert len({bar["time"] for bar in bars}) == len(bars)  # a deadline is decided once
    assert bars[-1]["basket"]["status"] == "ok"


async def test_new_weights_make_no_jump_and_a_basket_can_be_dropped(world):
    node = await world.node(*LIVE).start("baskets.book.weights={A=1, B=1}")
    feeds = [
        tick_live(world, s, 200, lambda p=p: p) for s, p in zip("ABC", (5, 50, 500), strict=True)
    ]
    feeding = asyncio.gather(*feeds)
    await asyncio.sleep(60)
    await node.stop()
    await node.start("baskets.book.weights={A=-2, C=1}")
    await asyncio.sleep(80)
    bars = world.of_type("bar", "book")
    assert [bar["price"] for bar in bars] == pytest.approx([100] * len(bars), abs=0.2)
    assert (bars[-1]["basket"]["status"], len(bars) > 10) == ("ok", True)
    await node.stop()
    await node.start()
    await feeding
    assert "no longer have the basket 'book'" in node.log
    assert world.retained_symbols() == set("ABC")


@BACKENDS
async def test_ticks_with_a_baskets_name_are_refused(world, backend):
    hosts = await started(world, backend, *LIVE, BOOK)
    await tick_live(world, ["book"], 30)
    assert not world.of_type("bar")
    assert sum(host.metric("ticks_dropped_total", reason="bad_symbol") for host in hosts) == 30
    assert any("a symbol in the feed has it too" in host.log for host in hosts)


async def test_a_symbol_in_the_stored_state_refuses_a_basket_of_its_name(world):
    node = await world.node(*LIVE).start()
    await tick_live(world, ["book"], 30)
    await node.stop()
    assert "a symbol in the stored state has it too" in await node.refusal(BOOK)


@BACKENDS
async def test_a_basket_and_a_member_can_be_forgotten(world, backend):
    host, *_ = await started(world, backend, *LIVE, BOOK)
    await tick_live(world, "ABC", 60)
    await host.stop()
    await host.start(forget=("book", "A"))
    forgotten = world.clock.monotonic()
    await tick_live(world, "ABC", 90, lambda: 200)
    bars = await host.api("history?type=bar&symbol=book")
    assert end_of(bars[0]) > forgotten - 20
    assert bars[-1]["basket"]["status"] == "ok"


@pytest.mark.parametrize("ahead", ["A", "ABC"])
async def test_members_whose_stamps_began_in_the_future_do_not_strand_it(world, ahead):
    await world.node(*LIVE, BOOK).start()
    for symbol in ahead:
        stamps = [world.clock.time() + 400 * 86_400 + second for second in range(60)]
        world.send(f"ticks/{symbol}", [{"time": at, "price": 100 + at % 7 / 100} for at in stamps])
    await asyncio.sleep(5)
    await tick_live(world, "ABC", 120)
    last = world.of_type("bar", "book")[-1]
    assert (last["basket"]["status"], abs(world.clock.monotonic() - end_of(last)) < 20) == (
        "ok",
        True,
    )
