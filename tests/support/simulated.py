"""Simulated tick files, for tests that need some ticks and no particular values."""

from volstream.feeds.simulator.market import Market, Shock
from volstream.feeds.simulator.simulator import Simulator
from volstream.feeds.simulator.writing import write_ticks

SESSIONS = 3


def write_sessions(path, *symbols):
    """About 35,000 ticks a symbol. A burst in the second session fires an alert."""
    burst = Shock("burst", 400, session=1, second=10_000, seconds=300)
    with path.open("wb") as file:
        write_ticks(Simulator(symbols, Market(tick_rate=0.5), shocks=[burst]).ticks(SESSIONS), file)
