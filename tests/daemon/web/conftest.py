"""What the tests of the page share: a real server, and messages that the engine made."""

import datetime as dt
from contextlib import ExitStack

import pytest

from tests.support.engine import engine_with
from tests.support.page import Served
from volstream.feeds.simulator.market import Market
from volstream.feeds.simulator.simulator import Simulator


@pytest.fixture(scope="session")
def messages():
    """Four sessions of one symbol after a long history, with the last close's fits."""
    simulator = Simulator(["SIM"], Market(tick_rate=0.5), start=dt.date(2024, 1, 2), seed=1)
    engine = engine_with("inverse_gamma.refit=daily", history=simulator.history(1000))
    made = [message for ticks in simulator.ticks(4) for message in engine.process(ticks)]
    made += engine.finish()
    return made + [fit.run() for fit in engine.take_fits() if fit.time == made[-1].time]


@pytest.fixture
def served(tmp_path):
    with ExitStack() as stack:
        yield Served(tmp_path / "archive", stack)
