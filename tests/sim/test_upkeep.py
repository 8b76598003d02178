"""What time does to a daemon: its clock steps, symbols retire, and calendars run out."""

import asyncio
import datetime as dt

import pytest

from tests.sim.world.feeds import end_of, send_ticks
from tests.sim.world.loop import START

LIVE = "calendar=24/7", "blocks.seconds=10", "state.expire_days=30"
DAY = 86_400


async def feed(world, seconds, symbols="A", start=START):
    """By a clock that is right."""
    for _ in range(seconds):
        now = start + world.clock.monotonic()
        for symbol in symbols:
            world.send(f"ticks/{symbol}", {"time": now, "price": 100 + int(now) % 7 / 100})
        await asyncio.sleep(1)


def set_date(world, text):
    world.clock.start = int(dt.datetime.fromisoformat(text + "Z").timestamp())
    return world.clock.start


@pytest.mark.parametrize("kind", ["node", "worker"])
@pytest.mark.parametrize("step", [3600, 100 * DAY, -3600])
async def test_a_clock_that_is_wrong_in_a_pause_costs_nothing(world, kind, step):
    host = await getattr(world, kind)(*LIVE).start()
    await feed(world, 40)
    world.clock.start += step
    await asyncio.sleep(6)
    if step > 0:
        assert host.metric("clock_error_seconds") == pytest.approx(step)
        assert "clock has jumped by" in (await host.api("info", "cautions"))[0]
    world.clock.start -= step
    await feed(world, 30)
    assert host.metric("clock_error_seconds") == 0
    await host.kill()
    await host.start()
    await feed(world, 30)
    assert max(map(end_of, world.of_type("bar"))) < world.clock.monotonic()
    await asyncio.sleep(400)
    assert sum(bar["ticks"] for bar in world.of_type("bar")) == 100
    assert "dropping the state" not in host.log


async def test_a_clock_that_stays_wrong_is_not_followed(world):
    host = await world.node(*LIVE).start()
    await feed(world, 20)
    world.clock.start += 100 * DAY
    await feed(world, 20)
    world.send("ticks/B", {"time": START + DAY, "price": 1})  # a bad stamp bears nothing out
    await asyncio.sleep(400)
    assert sum(bar["ticks"] for bar in world.of_type("bar", "A")) == 40
    assert host.metric("clock_error_seconds") == pytest.approx(100 * DAY)


async def test_after_a_suspension_the_first_tick_bears_the_clock_out(world):
    host = await world.node("calendar=24/7", "state.expire_days=1").start()
    await feed(world, 20, "AB")
    world.clock.start += 2 * DAY
    await feed(world, 30, "A", world.clock.start)
    assert host.metric("clock_error_seconds") == host.metric("ticks_dropped_total") == 0
    assert "dropping the state of 'B': it has had no tick for state.expire_days" in host.log
    assert host.metric("states_dropped_total", cause="expired") == 1


async def test_retired_symbols_give_way_to_active_ones(world):
    host = await world.node("calendar=24/7", "max_symbols=4", "metrics.max_symbols=2").start()
    await feed(world, 110, "ABZ")
    assert await host.api("info", "cautions") == []
    world.clock.start += 3 * DAY
    await feed(world, 110, "YZ", world.clock.start)
    shown = [s for s in "ABYZ" if host.metric("last_block_timestamp_seconds", symbol=s)]
    assert shown == ["Y", "Z"]
    assert "100% of max_symbols = 4 is taken" in host.log
    await feed(world, 2, "X", world.clock.start)
    assert host.metric("ticks_dropped_total", reason="symbol_limit") == 2

    world.clock.start += 5 * DAY
    await feed(world, 110, "XYZ", world.clock.start)
    assert host.metric("ticks_dropped_total", reason="symbol_limit") == 2
    await host.kill()
    await host.start()
    assert world.retained_symbols() == set("BXYZ")
    assert await host.api("history?type=bar&symbol=A")


async def test_the_end_of_a_calendars_holidays_is_announced_until_they_are_given(world):
    set_date(world, "2026-11-10T02:00")
    host = await world.node("calendar=XSHG").start()
    await asyncio.sleep(2)
    assert "the holidays of XSHG are unknown from 2027-01-01" in host.log
    assert len(await host.api("info", "cautions")) == 1
    await host.reload('closed_days=["2027-01-01", "2027-02-08/2027-02-12"]')
    await asyncio.sleep(2)
    assert await host.api("info", "cautions") == []
    end = host.metric("holidays_end_timestamp_seconds", calendar="XSHG")
    assert end == dt.datetime(2028, 1, 1, tzinfo=dt.UTC).timestamp()


@pytest.mark.parametrize(
    ("settings", "time", "expected"),
    [
        (["calendar=XSHG"], "2026-12-30T02:00", (1, 1)),
        (["calendar=XSHG"], "2027-02-08T02:00", (0, 1)),  # a guess, until it trades
        (["calendar=XSHG", "closed_days=[2027-02-08]"], "2027-02-08T02:00", (0, 0)),
        (["calendar=XSHG", "closed_days=[2027-02-08]"], "2027-03-08T02:00", (1, 1)),
        (["calendar=FX"], "2026-12-25T10:00", (0, 0)),
        (["calendar=FX"], "2026-12-29T10:00", (1, 1)),
    ],
)
async def test_only_a_market_that_is_surely_open_counts_as_open(world, settings, time, expected):
    start = set_date(world, time)
    host = await world.node(*settings).start()
    await send_ticks(world, [0])
    before = host.metric("symbols_in_session")
    await feed(world, 3, start=start)
    assert (before, host.metric("symbols_in_session")) == expected


async def test_a_daily_pause_does_not_count_as_open(world):
    host = await world.node("calendar=10:00-11:00 UTC Mon-Sun").start()
    for day in range(-4, 0):
        seconds = [*range(0, 600, 5), *range(1200, 3600, 5)]
        ticks = [{"time": START + day * DAY + s, "price": 100 + s % 7 / 100} for s in seconds]
        world.send("ticks/A", ticks)
    counts = []
    for _ in range(3):
        await asyncio.sleep(450)
        counts.append(host.metric("symbols_in_session"))
    assert counts == [1, 0, 1]
