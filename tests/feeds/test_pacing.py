import asyncio

import numpy as np

from tests.sim.world.loop import VirtualClock, VirtualLoop
from tests.support.messages import NS
from volstream.daemon.clock import Clock
from volstream.feeds.pacing import Pacer
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks


def at(*seconds):
    return Ticks.of("X", NS + np.array(seconds) * NANOSECONDS, 1.0)


def test_the_schedule_carries_on_from_batch_to_batch_and_skips_nights():
    pacer = Pacer(10, Clock())
    assert pacer.schedule(at(0, 10)).tolist() == [0, 1]
    assert pacer.schedule(at(30, 60_000, 60_010)).tolist() == [3, 9, 10]


def test_a_stray_stamp_delays_the_rest_by_a_minute_at_most():
    assert Pacer(1, Clock()).schedule(at(0, 10**8, 1, 51, 101)).tolist() == [0, 60, 60, 60, 100]


def test_each_part_is_played_when_it_is_due():
    async def play():
        pacer = Pacer(100, clock := VirtualClock(asyncio.get_running_loop()))
        return [(len(part), clock.monotonic()) async for part in pacer.play(at(0, 1, 12, 27))]

    with asyncio.Runner(loop_factory=lambda: VirtualLoop(delay=None)) as runner:
        assert runner.run(play()) == [(2, 0.01), (1, 0.12), (1, 0.27)]
