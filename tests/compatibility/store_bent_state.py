"""Stores the state that a crash left in the release of format 2, whose calibrations it bent.

It was run once, with that release: `python -m tests.compatibility.store_bent_state`.
"""

from pathlib import Path

import zstandard

from benchmarks.disasters import Market, crash, mixed_feeds, session_opens
from volstream.daemon.engine.engine import Engine
from volstream.daemon.store.packing import pack

STORED = Path(__file__).with_name("bent-state-2.zst")
BEFORE, SESSIONS = 5, 9
CASES = {
    "ticks after a fall of 30%": (Market.ticks, crash(0.3)),
    "ticks after mixed feeds": (Market.ticks, mixed_feeds()),
    "bars after a fall of 90%": (Market.bars, crash(0.9)),
}


def before_and_after(case):
    """The ticks to the end of the disaster's session, and those that follow."""
    form, disaster = CASES[case]
    ticks = form(Market.steady(SESSIONS, rate=0.5).after(disaster, BEFORE, 7200))
    *_, restart = session_opens(BEFORE + 2)
    stored = ticks.rows["time"] < restart * 10**9
    return ticks[stored], ticks[~stored]


def state_after(ticks):
    engine = Engine()
    engine.process(ticks)
    return engine.snapshot("A")


if __name__ == "__main__":
    states = {case: state_after(before_and_after(case)[0]) for case in CASES}
    with STORED.open("xb") as file:
        file.write(zstandard.compress(pack(states), 19))
