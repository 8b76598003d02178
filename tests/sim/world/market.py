"""Ticks to send, and the messages that an undisturbed engine makes of them."""

import asyncio
from functools import cache

import numpy as np

from tests.sim.world.host import until
from tests.support.engine import engine_with, run_to_end
from volstream.feeds.calendars.fomc import fomc_events
from volstream.feeds.messages.encode import encode
from volstream.feeds.simulator.market import Market, Shock
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters.inputs.ticks import Kind, Ticks

HOURS = "10:00-10:40 UTC"
CALENDAR = f"calendar={HOURS}"
SYMBOLS = ("A", "B", "C", "D")


@cache
def chunks():
    """Three short sessions of the past, of one symbol each, and then their ends."""
    burst = Shock("burst", 2000, session=2, second=1000, seconds=200)
    simulator = Simulator(SYMBOLS, Market(tick_rate=0.3), calendar=HOURS, shocks=[burst])
    parts = []
    for ticks in simulator.ticks(3, chunk_seconds=150):
        parts += [ticks[ticks.rows["code"] == code] for code in np.unique(ticks.rows["code"])]
    last = int(parts[-1].rows["time"][-1]) + 60 * 10**9
    return [*parts, *(Ticks.signal(Kind.END, [symbol], last) for symbol in SYMBOLS)]


@cache
def undisturbed():
    engine = engine_with(CALENDAR, events=fomc_events())
    return {message.payload for message in run_to_end(engine, chunks())}


@cache
def messages(numbered=True):
    """Topics and payloads."""
    sent, made = dict.fromkeys(SYMBOLS, 0), []
    for ticks in chunks():
        symbol = ticks.symbols[ticks.rows["code"][0]]
        made.append((f"ticks/{symbol}", encode(ticks, symbol, sent[symbol] if numbered else None)))
        sent[symbol] += 1
    return made


async def play(world, part, seconds, repeating=0.0):
    """As a publisher that waits for the broker, and sends this share of its messages twice."""
    for message in part:
        await asyncio.sleep(world.chance.expovariate(len(part) / seconds))
        await until(lambda: world.broker.is_up)
        for _ in range(1 + (world.chance.random() < repeating)):
            world.send(*message)


async def all_published(world):
    """A repeat with another payload would be one message too many."""
    await until(lambda: len(world.payloads()) >= len(undisturbed()), 1)
    assert world.payloads() == undisturbed()
