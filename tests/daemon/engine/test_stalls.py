"""Prices that stand still, blocks that are cut short, and a bar that does not belong."""

import numpy as np
import pytest

from benchmarks.disasters import HOUR, SESSION, VOLATILITY, Market, session_opens, stall
from benchmarks.extremes import steady_history
from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from volstream.daemon.store.packing import pack, unpack
from volstream.filters import Ticks, blocks_of
from volstream.filters.inputs.ticks import NANOSECONDS

FORMS = pytest.mark.parametrize("form", [Market.ticks, Market.bars], ids=["ticks", "bars"])
STEADY = Market.steady(8, rate=0.5)
OPENS = list(session_opens(8))


def new_engine():
    return engine_with(*NO_SLOW_MODELS, history=steady_history())


def until(ticks, second):
    return ticks[ticks.rows["time"] < second * NANOSECONDS]


@pytest.mark.parametrize("seconds", [3 * HOUR, 2 * SESSION], ids=["hours", "days"])
@FORMS
def test_a_stall_is_said_everywhere_and_no_model_learns_it(form, seconds):
    engine = new_engine()
    messages = run_to_end(engine, [form(STEADY.after(stall(seconds), 4, 7230))])
    bars, forecasts, states = (of_type(messages, name) for name in ("bar", "forecast", "tvhar"))
    stalled = [i for i, bar in enumerate(bars) if bar["stalled"]]
    assert stalled == [i for i, bar in enumerate(bars) if not bar["moves"]]
    assert len(stalled) >= seconds / bars[0]["seconds"] - 2
    assert {(bars[i]["status"], bars[i]["variance_annualized"]) for i in stalled} == {
        ("outage", None)
    }
    assert bars[stalled[-1] + 1]["status"] == "resumed"
    assert len({states[i]["intraday"]["blocks"] for i in stalled}) == 1
    for i in stalled:
        half_hour = forecasts[i]["horizons"]["30m"]
        assert half_hour["status"] == forecasts[i]["tomorrow"]["status"] == "uncertain"
        assert "stalled" in half_hour["reason"]
    ahead = [forecast["horizons"]["30m"]["forecast_annualized"] for forecast in forecasts]
    assert ahead[stalled[-1]] == pytest.approx(VOLATILITY, rel=0.15)
    next_morning = next(i for i in range(stalled[-1], len(bars)) if bars[i]["block"] == 0)
    assert np.mean(ahead[next_morning:][:30]) == pytest.approx(VOLATILITY, rel=0.15)
    lost = sum(not day["complete"] for day in of_type(messages, "daily"))
    assert lost == (1 if seconds < SESSION else 3)
    assert states[-1]["ensemble"]["days"] == 308 - lost
    assert [notice.code for notice in engine.take_notices()] == ["price_stalled"]


def test_a_stall_outlasts_a_restart_and_ends_with_a_move():
    ticks, engine = STEADY.after(stall(HOUR), 1, 7230).ticks(), new_engine()
    first = until(ticks, OPENS[1] + 9000)
    messages = engine.process(first)
    engine.restore("A", unpack(pack(engine.snapshot("A"))))
    assert engine.blocks["A"].stalled_since == OPENS[1] + 7400
    assert messages + run_to_end(engine, [ticks[len(first) :]]) == run_to_end(new_engine(), [ticks])
    assert engine.blocks["A"].stalled_since is None


def pegged(change_rate):
    changes = np.random.default_rng(0).random(STEADY.logs.size) < change_rate
    return STEADY._replace(logs=1e-4 * (changes.cumsum() % 2).reshape(STEADY.logs.shape))


QUIET_MARKETS = {
    "never moves": pegged(0),
    "moves each hour": pegged(1 / 3600),
    "moves each five minutes": pegged(1 / 300),
    "trades each two minutes in eighths": Market(
        np.round(STEADY.logs * 800) / 800, Market.steady(8, rate=1 / 120).traded
    ),
}


@pytest.mark.parametrize("name", QUIET_MARKETS)
@FORMS
def test_a_thin_or_pegged_symbol_is_not_stalled(form, name):
    blocks = blocks_of(form(QUIET_MARKETS[name]))["A"]
    assert sum(not block.moves for block in blocks) > len(blocks) / 2
    assert not any(block.stalled or block.plausibility.implausible for block in blocks)


def test_the_bounds_leave_the_level_of_a_symbol_that_seldom_moves():
    messages = run_to_end(engine_with(*NO_SLOW_MODELS), [pegged(1 / 1000).ticks()])
    realized = np.mean([bar["variance"] for bar in of_type(messages, "bar")])
    levels = [m["horizons"]["2h"]["level"] for m in of_type(messages, "forecast")[-700:]]
    assert 0.5 < np.mean(levels) / realized < 2


def test_a_stall_whose_ticks_stop_is_an_ordinary_outage():
    ticks = until(STEADY.after(stall(HOUR), 0, 7230).ticks(), OPENS[0] + 9000)
    blocks = blocks_of(ticks)["A"]
    assert [block.number for block in blocks if block.stalled] == list(range(73, 95))
    assert all(block.missing for block in blocks[73:])


def test_an_outage_at_the_close_is_not_owed_by_a_morning_at_the_same_price():
    logs, traded = STEADY.logs.copy(), STEADY.traded.copy()
    traded[0, -HOUR:], traded[0, -HOUR - 1], traded[1, 0] = False, True, True
    logs[1] += logs[0, -HOUR - 1] - logs[1, 0]
    assert blocks_of(Market(logs, traded).ticks())["A"][234].covered_seconds == 100


def test_a_symbol_that_becomes_pegged_is_learned_to_be():
    logs = STEADY.logs.copy()
    logs[2:] = logs[1, -1] + pegged(1 / 600).logs[2:]
    stalls = {
        b.session.open for b in blocks_of(STEADY._replace(logs=logs).ticks())["A"] if b.stalled
    }
    assert stalls == {OPENS[2]}


@pytest.mark.parametrize(("form", "seconds"), [(Market.ticks, 5), (Market.bars, 60)])
def test_a_file_that_ends_within_a_block_is_weighed_by_the_seconds_it_has(form, seconds):
    last = []
    for seed in range(40):
        ticks = until(form(Market.steady(1, seed)), OPENS[0] + 12_000 + seconds)
        last.append(next(block for block in reversed(blocks_of(ticks)["A"]) if block.ticks))
    assert {block.covered_seconds for block in last} == {seconds}
    volatility = 100 * np.sqrt(252 * np.mean([block.variance for block in last]))
    assert volatility == pytest.approx(VOLATILITY, rel=0.15)


def test_so_is_one_that_begins_within_a_block():
    ticks = Market.steady(1).ticks()
    first = of_type(run_to_end(new_engine(), [ticks[80:1000]]), "bar")[0]
    assert first["covered_seconds"] == 20
    for name in ("variance_annualized", "rv_annualized"):
        assert first[name] == pytest.approx(VOLATILITY, rel=0.4)


@pytest.mark.parametrize("end", [2 * HOUR, SESSION, 86_400 + HOUR], ids=["noon", "close", "open"])
@FORMS
def test_one_hourly_bar_changes_nothing_and_is_counted(form, end):
    ticks = until(form(STEADY), OPENS[3])
    cut = len(until(ticks, OPENS[0] + min(end, SESSION)))
    bar = Ticks.of_bars("A", [(OPENS[0] + end - HOUR) * NANOSECONDS], HOUR, 100, 101, 99, 100)
    engine = new_engine()
    messages = engine.process(Ticks.concat([ticks[:cut], bar]))
    engine.restore("A", unpack(pack(engine.snapshot("A"))))
    assert messages + run_to_end(engine, [ticks[cut:]]) == run_to_end(new_engine(), [ticks])
    assert engine.blocks.counts()["odd_bar"] == 1
    assert not engine.take_notices()
