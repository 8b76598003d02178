"""Plain publishers, without numbers unless they are given some."""

import asyncio
import datetime as dt

from tests.sim.world.loop import START

OPEN = 1_704_205_800  # of New York, on 2 January 2024
SETTLE_SECONDS = 5  # longer than a message is held after a reconnection


def tick(symbol, second, price=None):
    price = 100 + second % 7 / 100 if price is None else price
    return {"symbol": symbol, "time": OPEN + second, "price": price}


async def send_ticks(world, seconds, symbol="A", topic=None, qos=1):
    """One a message, all at once. Returns when a running daemon has published their states."""
    for second in seconds:
        world.send(topic or f"ticks/{symbol}", tick(symbol, second), qos)
    await asyncio.sleep(SETTLE_SECONDS)


def gaps(world, symbol):
    """The numbers of its bars that have `gap`."""
    return [number for number, bar in enumerate(world.of_type("bar", symbol)) if bar["gap"]]


def end_of(bar):
    """In virtual seconds."""
    return dt.datetime.fromisoformat(bar["time"]).timestamp() - START
