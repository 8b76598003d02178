"""Store, stop, start and compare. `make floors` runs it at the dependencies' lower bounds."""

import os
import subprocess
import sys

import numpy as np
import pytest

from tests.support.daemon import Daemon, Subscriber, replayed
from tests.support.processes import volstream, wait_until

OPEN = 1_709_562_600  # Monday 2024-03-04, 09:30 in New York
# What numba prints of each instruction that it compiles, and of each kernel that it looks up.
COMPILED, LOADED = "lineno=", "[cache] index loaded"
FITS = """
from volstream.feeds import Simulator
from volstream.filters import InverseGamma, RangeSV, TwoFactor
days = Simulator("SIM").history(600)["SIM"]
print("fitted", [model().fit(days) for model in (RangeSV, TwoFactor, InverseGamma)])
"""


@pytest.fixture(scope="module")
def reporting(tmp_path_factory):
    """An environment with an empty cache, in which numba prints what it compiles or loads."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUMBA_CACHE_DIR", str(tmp_path_factory.mktemp("kernels")))
        flags = ("NUMBA_DUMP_BYTECODE", "NUMBA_DEBUG_CACHE", "PYTHONUNBUFFERED")
        yield os.environ | dict.fromkeys(flags, "1")


def assert_all_is_loaded(printed):
    assert LOADED in printed
    assert printed.count(COMPILED) == 0


def test_a_restart_changes_no_number_and_compiles_nothing(tmp_path, reporting):
    seconds = range(OPEN, OPEN + 23_400, 3)
    prices = 100 * np.exp(np.random.default_rng(1).normal(0, 1e-4, len(seconds)).cumsum())
    rows = [f"A,{second},{price:.4f}\n" for second, price in zip(seconds, prices, strict=True)]
    whole, morning, afternoon = (tmp_path / f"{name}.csv" for name in ("whole", "am", "pm"))
    for path, part in ((whole, rows), (morning, rows[:4000]), (afternoon, rows[4000:])):
        path.write_text("symbol,time,price\n" + "".join(part))
    expected = replayed(whole)
    assert len(expected) > 234

    with (
        (printed := tmp_path / "printed").open("a") as output,
        Daemon(tmp_path / "daemon", env=reporting, stdout=output) as daemon,
        Subscriber(daemon.broker_port) as subscriber,
    ):
        volstream("publish", morning, "--broker", daemon.broker_url, "--keep-open")
        wait_until(lambda: len(subscriber.of_type("bar")) >= 119, "the morning's bars")
        daemon.stop()
        first = printed.read_text()
        daemon.start()
        volstream("publish", afternoon, "--broker", daemon.broker_url)
        subscriber.wait_for(expected)
        assert "damaged" not in daemon.log
    assert_all_is_loaded(printed.read_text().removeprefix(first))


def test_the_slow_fits_compile_once(reporting):
    command = [sys.executable, "-c", FITS]
    first, second = (subprocess.check_output(command, env=reporting, text=True) for _ in range(2))
    assert COMPILED in first
    assert_all_is_loaded(second)
    assert first.split("fitted [")[1] == second.split("fitted [")[1]
