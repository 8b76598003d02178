"""What every line of the table of models promises."""

import math
import subprocess
import sys
from functools import cache
from itertools import chain, islice

import msgspec
import numpy as np
import pytest

from tests.support.engine import run_to_end
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.models import MODELS, PAYLOADS, SPECS
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store.packing import pack, unpack
from volstream.feeds import Market, Shock, Simulator, get_calendar
from volstream.filters import Ticks, VolstreamError
from volstream.filters.core.base import Grid
from volstream.filters.core.sections import walk
from volstream.filters.inputs.events import Event, Events

CALENDAR = "10:00-11:30 UTC"
SETTINGS = load_settings(assignments=[f"calendar={CALENDAR}"])
GRID = Grid(100, 54, get_calendar(CALENDAR).sessions_per_year)
MARKET = Simulator(
    "A", Market(tick_rate=1), calendar=CALENDAR, shocks=[Shock("jump", 0.02, 1, 2000)]
)
EVENTS = Events(Event(session.open + 1000, "CPI") for session in islice(MARKET.sessions(), 4))
BLOCK_MODELS = [spec.name for spec in MODELS if spec.cadence != "fit"]
DAILY_MODELS = [spec.name for spec in MODELS if spec.cadence == "fit"]


@cache
def ticks():
    """Three sessions, with a jump and an outage."""
    whole = Ticks.concat(list(MARKET.ticks(3)))
    return Ticks.concat([whole[:-3000], whole[-2000:]])


@cache
def history():
    return MARKET.history(300)


def new_engine(days=None, **options):
    return Engine(SETTINGS, days, events=EVENTS, **options)


def build(name):
    model = SPECS[name].build(getattr(SETTINGS, name, None), GRID)
    model.add(0)
    return model


STATEFUL = [name for name in BLOCK_MODELS if build(name).dump(0)]


def block_by_block():
    return [ticks()[start : start + 90] for start in range(0, len(ticks()), 90)]


def test_a_restart_at_any_block_changes_nothing():
    engine, got = new_engine(history()), []
    for batch in block_by_block():
        got += engine.process(batch)
        stored, engine = pack(engine.snapshot("A")), new_engine(None if got else history())
        engine.restore("A", unpack(stored))
    assert got == new_engine(history()).process(ticks())


def test_blocks_taken_together_give_what_they_give_singly():
    singly, together = (
        list(chain(*map(new_engine(history()).process, batches)))
        for batches in (block_by_block(), [ticks()])
    )
    assert together == singly


@cache
def with_another_future():
    other = Ticks(ticks().symbols, ticks().rows.copy())
    later = other.rows["price"][len(other) // 2 :]
    later *= np.random.default_rng(0).lognormal(0, 1e-3, len(later))
    engine = new_engine(history())
    return other.rows["time"][len(other) // 2] // 10**9, run_to_end(engine, [other])


@pytest.mark.parametrize("name", PAYLOADS)
def test_later_ticks_change_no_earlier_message(name):
    parting, changed = with_another_future()
    real, other = ([m for m in run if m.type == name] for run in (messages(True), changed))
    assert [m for m in real if m.time <= parting] == [m for m in other if m.time <= parting]
    assert real != other or name in ("history", "inverse_gamma")  # all past, and still warming up


@pytest.mark.parametrize("name", DAILY_MODELS)
def test_a_fit_depends_on_its_days_alone(name):
    model, days = SPECS[name].build(getattr(SETTINGS, name)), history()["A"]
    earlier = model.fit(days[:260], 252)
    assert model.fit(days, 252) != earlier
    assert model.fit(days[:260], 252) == earlier


@cache
def messages(warm):
    engine = new_engine(history() if warm else None)
    return run_to_end(engine, [ticks()])


def structs_in(value):
    if isinstance(value, msgspec.Struct):
        yield value
        value = msgspec.structs.astuple(value)
    for inner in value if isinstance(value, list | tuple) else ():
        yield from structs_in(inner)


@pytest.mark.parametrize("spec", [s for s in MODELS if s.result], ids=lambda spec: spec.name)
def test_a_result_has_its_standing_and_null_for_what_is_unknown(spec):
    own = [m for m in messages(False) + messages(True) if m.type == spec.message_type]
    assert own
    for message in own:
        # NaN is written as null, which only a field that may be None decodes.
        parts = list(structs_in(msgspec.json.decode(message.payload, type=spec.result)))
        assert any(hasattr(part, "status") or hasattr(part, "state") for part in parts)
        for part in (part for part in parts if hasattr(part, "reason")):
            assert (part.status == "ok") == (part.reason is None)


@pytest.mark.parametrize("spec", [s for s in MODELS if s.settings], ids=lambda spec: spec.name)
def test_settings_are_checked_by_name_and_shown_by_repr(spec):
    keys = [key for key, _, _ in walk(spec.settings(), f"{spec.name}.")]
    for key in [*keys, f"{spec.name}.unheard_of"]:
        for bad in ("nonsense", -1e9, math.nan):
            with pytest.raises(VolstreamError, match=key):
                load_settings(flags={key: bad})
    model = spec.build(spec.settings(), *[GRID] * (spec.cadence != "fit"))
    assert repr(model) == f"{type(model).__name__}({spec.settings.__name__}())"


@pytest.mark.parametrize("name", BLOCK_MODELS)
def test_a_fault_at_a_close_costs_that_models_block_alone(name, monkeypatch):
    kind, faults = type(build(name)), []
    sound, step = messages(True), kind.step
    close = next(message.time for message in sound if message.type == "daily")

    def faulty(model, run, *rest):
        return 1 / 0 if run.blocks[0].end == close else step(model, run, *rest)

    monkeypatch.setattr(kind, "step", faulty)
    engine = new_engine(history(), on_failure=lambda *fault: faults.append(fault))
    got = run_to_end(engine, [ticks()])

    ((symbol, error),) = faults
    assert (symbol, error.__notes__) == ("A", [f"in the model {name!r}"])
    lost = {m[:3] for m in sound if m.type not in ("alert", "incident")} - {m[:3] for m in got}
    assert lost <= {(SPECS[name].message_type, "A", close)}
    reports = [[m for m in run if m.type == "tvhar_daily"][-1].fields() for run in (sound, got)]
    assert reports[1]["days"] == reports[0]["days"] - (name == "tvhar")


@pytest.mark.parametrize("name", STATEFUL)
def test_a_missing_model_starts_cold_with_a_notice(name):
    engine = new_engine()
    engine.process(ticks()[:7000])
    whole, snapshot = engine.snapshot("A"), engine.snapshot("A")
    del snapshot["models"][name]
    engine.restore("A", snapshot)
    assert [(n.code, name in n.text) for n in engine.take_notices()] == [("model_cold", True)]
    cold = build(name).dump(0)
    assert pack(engine.snapshot("A")["models"]) == pack(whole["models"] | {name: cold})


def test_a_missing_field_takes_its_default_and_an_unknown_one_is_ignored():
    engine = new_engine()
    engine.process(ticks()[:7000])
    snapshot = engine.snapshot("A")
    intraday = snapshot["models"]["intraday"]
    learned = intraday["state"].pop("smearing")
    intraday["state"]["from_a_later_release"] = intraday["gone"] = intraday["state"].pop("origin")
    engine.restore("A", snapshot)
    restored = engine.snapshot("A")["models"]["intraday"]
    assert restored["state"]["smearing"] == build("intraday").dump(0)["state"]["smearing"]
    assert restored["state"]["smearing"] != learned
    assert restored["state"]["origin"] == 0
    assert restored["state"]["blocks"] == intraday["state"]["blocks"] > 0


def test_the_table_and_the_settings_load_without_numba():
    program = "import sys, volstream.daemon.settings.load; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
