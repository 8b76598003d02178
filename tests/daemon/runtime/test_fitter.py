"""The pool that runs the slow fits."""

import asyncio
import math
import os
from concurrent.futures import Future
from contextlib import suppress

import msgspec
import psutil
import pytest

from volstream.daemon.engine.fits import Fit
from volstream.daemon.offline.children import ChildEndedError
from volstream.daemon.runtime import fitter
from volstream.daemon.runtime.fit_queue import FitQueue
from volstream.daemon.store.packing import unpack
from volstream.daemon.telemetry import Telemetry
from volstream.filters.history.state import kept_days
from volstream.filters.range_sv.settings import RangeSVSettings


def fit_of(symbol, time=0, model="range_sv"):
    settings = msgspec.to_builtins(RangeSVSettings())
    return Fit(model, symbol, "2024-03-04", time, settings, kept_days(), 252.0)


class Waiting:
    """As much of a pipeline as the pool uses."""

    def __init__(self, fits):
        self.fits, self.finished = FitQueue(), []
        for fit in fits:
            self.fits.add(fit)

    def finish_fit(self, fit, message):
        if self.fits.remove(fit):
            self.finished.append(message)


def run(*pipelines, at_the_end=lambda: None):
    """Until no fit waits. Returns how many failed."""

    async def drain():
        pool = asyncio.create_task(fitter.Fitter(pipelines, telemetry).run())
        while telemetry.queues.get("fits", lambda: 1)() and not pool.done():
            await asyncio.sleep(0.002)
        at_the_end()
        pool.cancel()
        with suppress(asyncio.CancelledError):
            await pool

    telemetry = Telemetry()
    asyncio.run(drain())
    return telemetry.errors["fit"]


@pytest.fixture
def children(monkeypatch):
    """Stand-ins on four cores. They answer out of turn, with a fit's symbol and time."""

    class Pretended:
        def __init__(self, make):
            self.is_closed = False
            started.append(self)

        def ask(self, method, packed):
            fit, answer = Fit.from_snapshot(unpack(packed)), Future()
            answer.set_running_or_notify_cancel()
            if fit.symbol == "DEADLY":
                answer.set_exception(ChildEndedError("killed"))
            elif fit.symbol != "ENDLESS":
                delay = 0.003 * (fit.time % 2 == 0)
                asyncio.get_running_loop().call_later(
                    delay, answer.set_result, (fit.symbol, fit.time)
                )
            return answer

        def close(self):
            self.is_closed = True

    started = []
    monkeypatch.setattr(fitter, "Child", Pretended)
    monkeypatch.setattr(fitter, "FITS_A_CHILD", 5)
    monkeypatch.setattr(fitter, "usable_cores", lambda: 4)
    monkeypatch.setattr(fitter, "cpu_quota", lambda: math.inf)
    monkeypatch.setattr(fitter, "free_memory", lambda: math.inf)
    return started


@pytest.mark.parametrize(
    ("days", "quota", "memory", "expected"),
    [
        (6, math.inf, math.inf, 4),
        (1, math.inf, math.inf, 1),
        (6, 3.5, math.inf, 2),
        (6, 0.5, math.inf, 1),
        (6, math.inf, 1.5 * fitter.BYTES_A_CHILD, 2),
        (6, math.inf, 0, 1),
    ],
)
def test_the_pool_grows_within_its_limits_and_keeps_each_symbols_order(
    children, monkeypatch, days, quota, memory, expected
):
    monkeypatch.setattr(fitter, "cpu_quota", lambda: quota)
    monkeypatch.setattr(fitter, "free_memory", lambda: memory)
    pipelines = [
        Waiting(fit_of(symbol, day) for day in range(days) for symbol in symbols)
        for symbols in ("ABC", "DE")
    ]
    assert run(*pipelines) == 0
    finished = pipelines[0].finished + pipelines[1].finished
    for symbol in "ABCDE":
        assert [time for own, time in finished if own == symbol] == list(range(days))
    assert [child.is_closed for child in children] == [True] * expected


@pytest.mark.parametrize("symbol", ["DEADLY", "ENDLESS"])
def test_a_fit_that_kills_or_hangs_its_child_is_given_up(children, monkeypatch, caplog, symbol):
    sleep = asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: sleep(min(seconds, 0.002)))
    monkeypatch.setattr(fitter, "FIT_SECONDS", 0.01 if symbol == "ENDLESS" else 300)
    pipeline = Waiting([fit_of(symbol)])
    assert (run(pipeline), pipeline.finished) == (1, [None])
    assert [child.is_closed for child in children] == [True] * fitter.ATTEMPTS
    assert "its process ended or hung" in caplog.text


def test_a_real_child_yields_to_the_daemon_and_outlives_a_fault_but_not_the_pool(caplog):
    def look():
        (child,) = set(psutil.Process().children()) - others
        seen.append((child, child.nice()))

    others, seen = set(psutil.Process().children()), []
    pipeline = Waiting([fit_of("A", model="unknown"), fit_of("A")])
    assert run(pipeline, at_the_end=look) == 1
    assert pipeline.finished == [None, fit_of("A").run()]
    assert "KeyError: 'unknown'" in caplog.text
    ((child, niceness),) = seen
    assert (child.is_running(), niceness) == (False, min(os.nice(0) + 10, 19))
