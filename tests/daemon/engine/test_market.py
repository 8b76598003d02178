"""Many symbols in one call: the same messages as each alone, and a fault in one row."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from tests.compatibility.continuation import flat, near
from tests.support.engine import engine_with
from tests.support.toy_models import Toy, ToySettings
from volstream.daemon.engine import warm_up
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.store.packing import pack, unpack
from volstream.feeds import Market, Simulator
from volstream.filters import Ticks, blocks_of
from volstream.filters.blocks.model import BlockRun
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Grid
from volstream.filters.inputs.ticks import NANOSECONDS, Kind

CALENDAR = "10:00-10:40 UTC"
OPEN = 1_704_189_600  # 2024-01-02


def names(count):
    return [f"S{number}" for number in range(count)]


def trades(symbols, second):
    prices = 100 + np.random.default_rng(second).random(len(symbols)) / 10
    return Ticks.of(symbols, np.full(len(symbols), (OPEN + second) * NANOSECONDS), prices)


def bars(symbols, second):
    own, times = trades(symbols, second).rows["price"], np.full(len(symbols), OPEN + second)
    return Ticks.of_bars(symbols, times * NANOSECONDS, 10, own, own + 0.1, own - 0.1, own)


def timer(symbols, second):
    rows = Ticks.signal(Kind.TIMER, symbols)
    rows.rows["time"] = (OPEN + second) * NANOSECONDS
    return rows


def calls_in(work, monkeypatch):
    """How many kernels it calls, and the files of the Python functions that it calls."""
    kernels, files = [], set()

    def counting(kernel):
        return lambda *arguments: kernels.append(kernel) or kernel(*arguments)

    def note(frame, event, _):
        if event == "call" and frame.f_globals.get("__name__", "").startswith("volstream."):
            files.add(frame.f_globals["__name__"])

    with monkeypatch.context() as patch:
        for name, module in list(sys.modules.items()):
            for key, value in vars(module).items() if name.startswith("volstream.") else ():
                if isinstance(value, Dispatcher):
                    patch.setattr(module, key, counting(value))
        sys.setprofile(note)
        try:
            work()
        finally:
            sys.setprofile(None)
    return len(kernels), files


@pytest.mark.parametrize(
    ("feed", "closing", "second"), [(trades, trades, 502), (trades, timer, 502), (bars, bars, 490)]
)
def test_a_close_makes_as_many_compiled_calls_for_many_symbols_as_for_one(
    feed, closing, second, monkeypatch
):
    found, days = [], Simulator("A", calendar=CALENDAR).history(40)["A"]
    Engine().warm_up()
    for count in (1, 1100):
        original = engine_with(f"calendar={CALENDAR}", history={None: days})
        original.process(Ticks.concat([feed(["A"], at) for at in range(0, 390, 10)]))
        engine, stored, messages = engine_with(f"calendar={CALENDAR}"), original.snapshot("A"), []
        for name in names(count):
            engine.restore(name, stored)
        for at in range(390, 490, 10):
            engine.process(feed(names(count), at))
        batch = closing(names(count), second)

        def close(engine=engine, batch=batch, messages=messages):
            messages += engine.process(batch)

        found.append(calls_in(close, monkeypatch))
        assert sum(message.type == "forecast" for message in messages) == count
    (few, _), (many, files) = found
    assert few == many > 0
    assert len(files) <= 35


@pytest.mark.parametrize("seed", range(3))
def test_a_mixed_market_gives_each_symbol_what_it_gets_alone(seed):
    """In two calendars and three cohorts, with a history, and with rows that are used again."""
    rng, symbols = np.random.default_rng(seed), names(6)
    settings = f"calendar={CALENDAR}", 'symbols."S[12]".calendar="10:10-10:20,10:25-10:50 UTC"'
    settings += ('symbols."S[23]".blocks.seconds=60',)
    market = Simulator(symbols, Market(tick_rate=0.2), calendar="10:00-10:50 UTC", seed=seed)
    ticks, history = Ticks.concat(list(market.ticks(3))), market.history(40)

    engine, together = engine_with(*settings, history=history), []
    for rows in np.split(ticks.rows, np.sort(rng.integers(len(ticks), size=8))):
        together += engine.process(Ticks(ticks.symbols, rows))
        if together:
            moved = [*{message.symbol for message in together[-9:]}]
            stored = {symbol: pack(engine.snapshot(symbol)) for symbol in moved}
            for symbol in moved:
                engine.forget(symbol)
            for symbol in moved:
                engine.restore(symbol, unpack(stored[symbol]))

    one_by_one = engine_with(*settings, history=history)
    assert together == [
        m for at in range(len(ticks)) for m in one_by_one.process(ticks[at : at + 1])
    ]
    alone = engine_with(*settings, history=history).process(ticks[ticks.rows["code"] == 2])
    assert alone == [message for message in together if message.symbol == ticks.symbols[2]]


def test_a_fault_in_a_compiled_step_flags_its_row_and_spares_the_others():
    block = blocks_of(Simulator("A", calendar=CALENDAR).ticks(1), CALENDAR)["A"][0]
    model, run = Toy(ToySettings(), Grid()), BlockRun.of(block)
    prices = 1e9, 1.0, 1e9, 1.0, 1.0
    run.blocks = BlockRow.stacked([BlockRow.of(block._replace(price=price)) for price in prices])
    run.rows = np.array([0, 1, 2, 1, 0])
    for row in range(3):
        model.add(row)
    model.step(run, out := model.output(run))
    assert [row.count if row.done else None for row in out] == [None, 1, None, 2, 1]
    assert [(index, str(error)) for index, error in run.faults] == [
        (index, "too dear to count") for index in (0, 2)
    ]


def test_the_kernels_run_as_plain_python():
    program = (
        "import sys; from volstream.daemon.engine import engine, settings, warm_up as w;"
        "own = engine.Engine(settings.EngineSettings(calendar=w.CALENDAR), w.history());"
        "sys.stdout.buffer.writelines(m.payload + b'\\n' for m in own.process(w.ticks()))"
    )
    plain = subprocess.check_output(
        [sys.executable, "-W", "error", "-c", program], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    engine = Engine(EngineSettings(calendar=warm_up.CALENDAR), warm_up.history())
    compiled = [flat(message.fields()) for message in engine.process(warm_up.ticks())]
    assert [flat(json.loads(line)) for line in plain.splitlines()] == [
        near(fields, rel=1e-4) for fields in compiled
    ]


def test_a_session_whose_only_ticks_are_in_its_last_block_is_closed():
    engine = engine_with("calendar=10:00-10:05 UTC")
    seconds = [*range(0, 300, 10), *range(86_400 + 250, 86_400 + 300, 10)]
    messages = engine.process(Ticks.concat([trades(["A"], at) for at in seconds])) + engine.finish()
    assert [m.fields()["ticks"] for m in messages if m.type == "daily"] == [30, 5]
    assert sum(message.type == "bar" for message in messages) == 6
