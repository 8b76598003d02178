import asyncio
import time
from types import SimpleNamespace

from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from volstream.daemon.clock import Clock
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.runtime.recovery import recover
from volstream.daemon.runtime.timer import Timer
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store.entries import Entry
from volstream.daemon.telemetry import Telemetry
from volstream.feeds.simulator.market import Market
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters.inputs.events import NO_EVENTS
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks
from volstream.filters.messages.step import BarMessage

CALENDAR = "10:00-11:00 UTC"
SYMBOLS = ["A", "B", "C"]
CHUNKS = Simulator(SYMBOLS, Market(tick_rate=0.3), calendar=CALENDAR).ticks(2, chunk_seconds=450)
ENTRIES = [Entry(position, 0, ticks) for position, ticks in enumerate(CHUNKS, 1)]


class Gathered(list):
    def put(self, messages, caused_at=None):
        self.extend(messages)


def pipeline_with(calendar):
    sink, telemetry = Gathered(), Telemetry()
    return (
        Pipeline(load_settings(flags={"calendar": calendar}), None, sink, telemetry),
        sink,
        telemetry,
    )


def apply(pipeline, entries):
    async def run():
        for entry in entries:
            await pipeline.apply(entry)

    asyncio.run(run())


class Stored:
    """A log and a checkpoint store in memory. A checkpoint is a position and its rows."""

    delivered, events, is_first = 0, NO_EVENTS, True

    def __init__(self, *checkpoints):
        self.checkpoints = checkpoints

    def newest_first(self):
        return self.checkpoints

    async def load(self, checkpoint):
        return checkpoint

    def settle_on(self, checkpoint, position, damaged):
        self.damaged = damaged

    def replay(self, position):
        return ENTRIES[position:]

    def resume(self, pipeline, reset):
        assert not reset


@hypothesis_settings(max_examples=15)
@given(positions=st.lists(st.integers(1, len(ENTRIES)), min_size=3, max_size=3))
def test_symbols_saved_at_different_positions_recover_to_the_same_state(
    tmp_path_factory, positions
):
    (live, published, _), rows, unsent = pipeline_with(CALENDAR), [], []
    saved_at = dict(zip(SYMBOLS, positions, strict=True))
    for entry in ENTRIES:
        apply(live, [entry])
        unsent += [message for message in published if saved_at[message.symbol] < entry.position]
        published.clear()
        rows += [live.snapshot(s).packed() for s in SYMBOLS if saved_at[s] == entry.position]

    damaged = (len(ENTRIES), [rows[0], rows[1][:-1]])
    stored, again = Stored(damaged, (min(positions), rows)), Gathered()
    settings = load_settings(flags={"calendar": CALENDAR})
    folder = SimpleNamespace(path=tmp_path_factory.getbasetemp())
    context = Context(settings, Clock(), None, None, folder, again, Telemetry(), False, [])
    recovered, _, _ = asyncio.run(recover(context, stored, stored))
    assert stored.damaged == [damaged]
    assert again == unsent
    assert (recovered.latest, len(recovered.fits)) == (live.latest, len(live.fits))
    assert not recovered.tick_counts()


def test_a_fault_in_one_symbols_models_spares_the_others(monkeypatch):
    result = BarMessage.result

    def faulty(model, run, shrunk, index, block):
        return 1 / (run.symbols[index] != "B") and result(model, run, shrunk, index, block)

    monkeypatch.setattr(BarMessage, "result", faulty)
    pipeline, published, telemetry = pipeline_with(CALENDAR)
    apply(pipeline, ENTRIES[:1])
    assert {message.symbol for message in published if message.type == "bar"} == {"A", "C"}
    assert {message.symbol for message in published if message.type == "heston"} == {"A", "B", "C"}
    assert telemetry.errors == {"model": 4}


def test_the_timer_runs_as_far_behind_as_the_feed_and_waits_after_a_connection():
    pipeline, _, _ = pipeline_with("24/7")
    timer, start = Timer(load_settings()), int(time.time()) // 100 * 100

    def at(second):
        return int((start + second) * NANOSECONDS)

    def hear(symbol, stamp, arrival):
        apply(pipeline, [Entry(0, at(arrival), Ticks.of(symbol, [at(stamp)] * 2, 1.0))])

    def moved(now, connected=-1000):
        return set(timer.moves(pipeline, at(now), at(connected)).symbols)

    hear("QUIET", 10, 10)
    hear("SLOW", 10, 10)
    hear("DELAYED", -900, 10)
    assert moved(101.9) == set()
    assert moved(102) == {"QUIET", "SLOW"}
    assert moved(102, connected=95) == set()
    hear("SLOW", 92, 102)
    assert moved(103) == {"QUIET"}
    assert moved(116, connected=95) == {"QUIET", "SLOW"}
