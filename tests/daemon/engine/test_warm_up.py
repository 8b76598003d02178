"""A kernel that compiles later would stop a running daemon for seconds."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from volstream.daemon.engine.engine import Engine
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store.packing import pack, unpack
from volstream.feeds import Market, Simulator
from volstream.filters import Ticks

SETTINGS = (
    (),
    ("blocks.denoise=false", "cleaning.spike_guard=false", "blocks.seconds=60"),
    ("tvhar.measure=rk", "tvhar.leverage=true", "tvhar.choose_forgetting=true"),
    ("tvhar.measure=bpv", "tvhar.form=intercept", "calendar=XHKG"),
)


def compiled():
    return {
        f"{name}.{key}{signature}"
        for name, module in list(sys.modules.items())
        if name.startswith("volstream.filters")
        for key, value in vars(module).items()
        if hasattr(value, "py_func")
        for signature in value.signatures
    }


def as_bars(ticks):
    minutes = ticks.to_frame()["price"].resample("min").ohlc().dropna()
    return Ticks.of_bars("SIM", minutes.index, 60, *minutes.to_numpy().T)


def compiled_after_warming_up():
    cases = []
    for assignments in SETTINGS:
        settings = load_settings(assignments=assignments)
        market = Simulator("SIM", Market(tick_rate=0.5), calendar=settings.calendar)
        ticks = Ticks.concat(list(market.ticks(6)))
        ticks.rows["id"] = np.arange(len(ticks))
        cases += [(settings, market.history(100), rows) for rows in (ticks, as_bars(ticks))]
    Engine().warm_up()
    before = compiled()
    assert before
    for settings, history, rows in cases:
        engine, restarted = Engine(settings, history), Engine(settings, history)
        assert engine.process(rows[:-2000])
        restarted.restore("SIM", unpack(pack(engine.snapshot("SIM"))))
        for place in range(len(rows) - 2000, len(rows), 5):
            restarted.process(rows[place : place + 5])
        restarted.finish()
    return sorted(compiled() - before)


def test_nothing_is_left_to_compile():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh_process:
        assert fresh_process.submit(compiled_after_warming_up).result() == []
