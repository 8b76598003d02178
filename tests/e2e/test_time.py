"""Awkward feeds from a plain paho publisher, all at once, a symbol each, in 2-second blocks."""

import datetime as dt
import time

import pytest

from tests.support.daemon import Daemon, Subscriber, settings
from tests.support.processes import wait_until

STAMPS = [tenth / 10 for tenth in range(120)]  # seconds from the start
YEAR = 365 * 86_400
ARRIVALS = {
    "ENDED": lambda stamp: stamp,
    "BEHIND": lambda stamp: stamp + min(stamp, 3),
    "POLLED": lambda stamp: stamp // 4 * 4 + 4,
    "STALLED": lambda stamp: 10 if 4 < stamp < 10 else stamp,
    "FUTURE": lambda stamp: stamp,
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    brief = settings("calendar=24/7", "blocks.seconds=2", "blocks.lateness=0.5")
    brief += settings("timer.grace_seconds=0", "timer.max_wait_seconds=8")
    with (
        Daemon(tmp_path_factory.mktemp("time"), *brief) as daemon,
        Subscriber(daemon.broker_port, "volstream/bar/+") as client,
    ):
        start = time.time() // 2 * 2 + 2
        plan = [(when(s), name, s, {"price": 9}) for name, when in ARRIVALS.items() for s in STAMPS]
        plan += [(3, "ENDED", -7 * 86_400, {"end": True}), (5, "ENDED", 5, {"end": True})]
        plan += [(s, "FUTURE", s + YEAR, {"price": 9}) for s in STAMPS[30:60]]
        for arrival, name, stamp, fields in sorted(plan, key=lambda step: step[0]):
            time.sleep(max(0, start + arrival - time.time()))
            client.publish(f"ticks/{name}", {"time": round((start + stamp) * 1000), **fields})

        def bars(name):
            def end(bar):
                return dt.datetime.fromisoformat(bar["time"]).timestamp() - start

            return {end(bar): bar for bar in client.of_type("bar") if bar["symbol"] == name}

        wait_until(lambda: all(12 in bars(name) for name in ARRIVALS), "the last bars")
        yield daemon, bars, start


@pytest.mark.parametrize("name", ARRIVALS)
def test_no_honest_tick_is_lost(run, name):
    _, bars, start = run
    assert [bars(name)[end]["ticks"] for end in range(2, 13, 2)] == [20] * 6
    assert max(bars(name)) <= time.time() - start


def test_a_drop_is_counted_and_said(run):
    daemon, _, _ = run
    assert "dropped as absurd_time, of 'FUTURE'" in daemon.log
    assert "dropped as late" not in daemon.log
