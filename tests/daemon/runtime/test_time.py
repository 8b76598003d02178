"""Feeds of real size, through the pipeline and its timer, on a simulated wall clock."""

import asyncio
import datetime as dt
import json
import random
from collections import Counter, defaultdict

import pytest

from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.runtime.timer import Timer
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store.entries import Entry
from volstream.daemon.store.rows import SymbolRow
from volstream.daemon.telemetry import Telemetry
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

START = 1_750_068_000  # a Monday, 10:00 UTC, and the start of a block
DAY, YEAR = 86_400, 365 * 86_400


def at(second):
    return round((START + second) * NANOSECONDS)


def drops_of(pipeline):
    feeds = pipeline.feed_health(pipeline.symbols).values()
    return sum((Counter(feed.drops) for feed in feeds), Counter())


class World:
    """Times are seconds from START."""

    def __init__(self, calendar="24/7"):
        self.settings = load_settings(flags={"calendar": calendar})
        self.pipeline = Pipeline(self.settings, None, self, Telemetry())
        self.entries, self.bars, self.drops = [], defaultdict(list), Counter()
        self.now, self.connected, self._coming = 0, -1000, defaultdict(list)

    def put(self, messages, caused_at=None):
        for bar in (json.loads(m.payload) for m in messages if m.type == "bar"):
            end = dt.datetime.fromisoformat(bar["time"]).timestamp() - START
            self.bars[bar["symbol"]].append(bar | {"end": end, "at": self.now})

    def withdraw(self, symbol):
        self.bars.pop(symbol, None)

    def send(self, stamps, arrival=lambda stamp: stamp, symbol="A"):
        for stamp in stamps:
            self._coming[arrival(stamp)].append(Ticks.of(symbol, at(stamp), 100.0))

    def send_bar(self, start, seconds, arrival):
        self._coming[arrival].append(Ticks.of_bars("A", at(start), seconds, 100, 101, 99, 100))

    def end(self, arrival, stamp=None):
        self._coming[arrival].append(Ticks.signal(Kind.END, ["A"], at(stamp) if stamp else 0))

    def run(self, until, restarts=()):
        async def seconds():
            timer = Timer(self.settings)
            while self.now <= until:
                if self.now in restarts:
                    self._restart()
                await self._apply(Ticks.concat(self._coming.pop(self.now, [])))
                await self._apply(timer.moves(self.pipeline, at(self.now), at(self.connected)))
                self.now += 1

        asyncio.run(seconds())

    async def _apply(self, ticks):
        if len(ticks):
            self.entries.append(Entry(len(self.entries) + 1, at(self.now), ticks))
            await self.pipeline.apply(self.entries[-1])

    def _restart(self):
        old, self.pipeline = self.pipeline, Pipeline(self.settings, None, self, Telemetry())
        self.drops += drops_of(old)
        for symbol in old.symbols:
            self.pipeline.restore(SymbolRow.unpacked(old.snapshot(symbol).packed()))
        self.connected = self.now

    def dropped(self):
        return self.drops + drops_of(self.pipeline)

    def on_bars(self, symbol="A"):
        return sum(bar["ticks"] for bar in self.bars[symbol])


@pytest.mark.parametrize("stamp", [-7 * DAY, 150, None])
def test_an_end_leaves_a_session_that_is_still_open(stamp):
    world = World()
    world.send(range(501))
    world.end(150, stamp)
    world.run(502)
    assert (world.on_bars(), len(world.bars["A"]), world.dropped()) == (500, 5, {})


def test_an_end_closes_its_own_past_session_and_no_later_one():
    world = World("10:00-10:10 UTC")
    world.send(range(-3 * DAY, -3 * DAY + 50), lambda _: 0)
    world.end(1, -7 * DAY)
    world.run(1)
    assert not world.bars
    world.end(2, -3 * DAY + 49)
    world.run(2)
    assert len(world.bars["A"]) == 6


def test_the_last_hour_then_a_live_feed_leaves_a_gap_and_a_punctual_timer():
    world = World()
    world.send(range(-3600, 0, 10), lambda _: 0)
    world.end(0, -10)
    world.send([250])
    world.run(302)
    assert [(bar["gap"], bar["at"] - bar["end"]) for bar in world.bars["A"][-3:]] == [(True, 2)] * 3
    assert (world.on_bars(), world.dropped()) == (361, {})


@pytest.mark.parametrize("delay", [20, 50, 110, 900])
def test_a_feed_that_falls_behind_loses_nothing_once_that_is_seen(delay):
    world = World()
    world.send([0])
    world.send(range(5, 2000, 5), lambda stamp: stamp + delay)
    world.send([10, 700, 1500], symbol="THIN")
    world.run(2 * delay + 10)
    before = world.dropped()
    assert bool(before) == (delay > 100)
    world.run(2000 + delay + 900, restarts=[1901])
    assert world.dropped() == before
    assert world.on_bars() + before["late"] == 400
    assert any(bar["gap"] for bar in world.bars["A"][:12]) == bool(before)
    waits = Counter(bar["at"] - bar["end"] for bar in world.bars["THIN"])
    assert waits == {2: waits.total() - 1, 16: 1}  # the grace after the restart


def test_a_poller_loses_nothing():
    world = World()
    world.send(range(0, 3000, 5), lambda stamp: stamp // 60 * 60 + 60)
    world.run(3500, restarts=[490, 1290])
    assert (world.on_bars(), world.dropped()) == (600, {})


@pytest.mark.parametrize("begins", [330, 399, 400])
@pytest.mark.parametrize("step", [1, 5])
def test_a_stall_of_three_minutes_is_waited_out(begins, step):
    world = World()
    stamps = range(0, 2900, step)
    world.send(stamps, lambda stamp: begins + 180 if 0 <= stamp - begins < 180 else stamp)
    world.send([2900])
    world.run(2902)
    assert (world.on_bars(), world.dropped()) == (len(stamps), {})
    assert {(bar["status"], bar["gap"]) for bar in world.bars["A"][1:]} == {("ok", False)}
    assert world.pipeline.feed_health()["A"].delay_seconds == 0


@pytest.mark.parametrize("resumes", [530, 950])
def test_what_a_stall_never_delivers_is_a_gap_and_not_quiet(resumes):
    world = World()
    world.send([*range(350), *range(resumes, 1100)])
    world.run(1102)
    empty = [bar for bar in world.bars["A"] if not bar["ticks"]]
    assert {(bar["status"], bar["gap"]) for bar in empty} == {("outage", True)}
    assert empty[0]["at"] == min(resumes, 349 + 300)
    assert not world.bars["A"][-1]["gap"]


def test_a_healthy_feeds_blocks_close_on_time_up_to_the_close():
    world = World("10:00-10:10 UTC")
    world.send(range(600))
    world.send(range(0, 600, 7), symbol="B")
    world.run(700)
    for bars in (world.bars["A"], world.bars["B"]):
        assert [(bar["at"] - bar["end"], bar["gap"]) for bar in bars] == [(2, False)] * 6


@pytest.mark.parametrize("ahead", [3600, YEAR])
def test_a_live_symbol_does_not_believe_the_future_and_says_so(ahead, caplog):
    world = World()
    world.send(range(501))
    world.send(range(ahead + 150, ahead + 270), lambda stamp: stamp - ahead)
    world.run(502)
    assert (world.on_bars(), world.dropped()) == (500, {"absurd_time": 120})
    world.pipeline.log_notices()
    world.pipeline.log_notices()
    (line,) = (text for text in caplog.messages if "dropped" in text)
    assert "120 ticks dropped as absurd_time, of 'A' (its clock: 2025-06-16T10:08:22.000Z" in line


def test_a_symbol_whose_first_stamps_are_in_the_future_starts_afresh():
    world = World()
    world.send(range(YEAR, YEAR + 120), lambda stamp: stamp - YEAR)
    world.send(range(120, 401))
    world.run(402)
    assert [bar["end"] for bar in world.bars["A"]] == [200, 300, 400]
    assert world.on_bars() == 280


@pytest.mark.parametrize("first", [-YEAR, -1000, YEAR])
def test_a_simulation_may_run_behind_through_or_ahead_of_the_wall_clock(first):
    world = World()
    stamps = [*range(first, first + 2000, 10), *range(first + 2500, first + 3000, 10)]
    world.send([*stamps, first + 3102], lambda stamp: (stamp - first) // 50)
    world.run(70)
    world.end(71)
    world.run(71)
    assert not world.dropped()
    assert world.on_bars() >= len(stamps)


@pytest.mark.parametrize("seed", range(8))
def test_every_tick_is_on_a_bar_or_counted_and_marked(seed):
    chance, world, arrivals = random.Random(seed), World(), {}
    step, arrival = chance.choice([1, 5, 40]), 0
    for start in range(0, 2000, 400):
        delay, batch = chance.choice([0, 0, 20, 110]), chance.choice([1, 1, 60])
        stall = start + chance.randrange(400)
        resumes = stall + chance.choice([0, 180, 500])
        for stamp in range(start, start + 400, step):
            due = -(-(stamp + delay) // batch) * batch if stamp else 0
            arrivals[stamp] = arrival = max(arrival, due, resumes if stamp >= stall else 0)
    world.send(arrivals, arrivals.get)
    world.run(arrival + 1200, restarts=chance.sample(range(2000), 3))

    bars = world.bars["A"]
    assert world.on_bars() + world.dropped()["late"] == len(arrivals)
    for bar in bars:
        own = [stamp for stamp in arrivals if bar["end"] - 100 <= stamp < bar["end"]]
        if bar["ticks"] < len(own) and not bar["gap"]:  # then the first bar that can says so
            assert next(later for later in bars if later["at"] >= arrivals[own[-1]])["gap"]

    again = World()
    for entry in world.entries:
        asyncio.run(again.pipeline.apply(entry))
    assert [bar | {"at": 0} for bar in bars] == again.bars["A"]


@pytest.mark.parametrize(("seconds", "delay"), [(60, 1), (60, 50), (300, 2), (300, 200)])
def test_the_timer_waits_for_a_bar_and_its_block_closes_as_it_comes(seconds, delay):
    world = World()
    for start in range(0, 3600, seconds):
        world.send_bar(start, seconds, arrival=start + seconds + (delay if start > 1200 else 1))
    world.run(3600 + delay)
    bars = world.bars["A"]
    assert sum(bar["ticks"] for bar in bars) == 3600 // seconds
    assert not any(bar["gap"] or bar["missing"] for bar in bars[1:])  # it joins in mid-session
    assert bars[-1]["at"] == 3600 + delay
