"""One bad hour in a steady market: what is said at the time, and what is left of it afterwards."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.disasters import (
    SESSION,
    VARIANCE,
    VOLATILITY,
    Market,
    crash,
    halt,
    mixed_feeds,
    session_opens,
    wrong_prices,
)
from benchmarks.extremes import lasting_harm, monthly_ratios, reopening_scores, steady_history
from benchmarks.forecast_runs import real_table
from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from volstream.filters import Ticks, blocks_of
from volstream.filters.inputs.ticks import Kind

FORMS = pytest.mark.parametrize("form", [Market.ticks, Market.bars], ids=["ticks", "bars"])


def volatility_by_session(ticks):
    """From the blocks' `variance`, over the truth."""
    frame = blocks_of(ticks)["A"].to_frame()
    return np.sqrt(frame.groupby("session")["variance"].mean().to_numpy() / VARIANCE)


def messages_of(*batches):
    return run_to_end(engine_with(*NO_SLOW_MODELS, history=steady_history()), batches)


@cache
def steady(sessions, noise=0.0):
    return Market.steady(sessions, noise=noise, rate=0.5)


@pytest.mark.parametrize("noise", [0.0, 1.5e-4])
@pytest.mark.parametrize(
    "disaster", [crash(0.3), crash(0.9), mixed_feeds(0.05)], ids=["-30%", "-90%", "mixed"]
)
@FORMS
def test_variance_is_right_again_by_the_next_session(form, disaster, noise):
    found = volatility_by_session(form(steady(9, noise).after(disaster, 5, 7230)))
    # On bars the calibration's own sampling error is then still near 4%.
    calm = volatility_by_session(form(steady(9, noise)))
    assert found[6:] == pytest.approx(calm[6:], rel=0.05)
    assert found[6:] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("seed", range(10))
def test_every_ok_volatility_recovers_from_a_random_disaster(seed):
    harm = lasting_harm(seed)
    assert {"bar", "daily", "intraday", "5m", "30m", "2h", "close", "today"} <= set(harm.index)
    assert harm.max() < 0.15


@FORMS
def test_a_lasting_rise_in_volatility_is_followed(form):
    logs, traded = steady(9)
    returns = np.diff(logs.ravel(), prepend=0)
    returns[5 * SESSION :] *= 3
    ticks = form(Market(returns.cumsum().reshape(logs.shape), traded))
    forecasts = of_type(messages_of(ticks), "forecast")
    third = [m for m in forecasts if m["session"] == "2024-04-17"]
    for horizon in ("5m", "close"):
        found = np.mean([m["horizons"][horizon]["forecast_annualized"] for m in third])
        assert found == pytest.approx(3 * VOLATILITY, rel=0.12)


def test_a_lasting_change_in_the_calibration_is_followed():
    """From the sixth session on, the feed's price trails the market by 20 seconds."""
    logs, start = steady(10).logs.ravel().copy(), 5 * SESSION
    logs[start:] = logs[start] + lfilter([0.05], [1, -0.95], logs[start:] - logs[start])
    found = volatility_by_session(Market(logs.reshape(10, -1), steady(10).traded).ticks())
    assert found[5] < 0.5
    assert found[8:] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("seconds", [300, 1800])
@pytest.mark.parametrize("fall", [0.3, 0.0])
@FORMS
def test_a_return_across_a_halt_is_judged_against_its_length(form, fall, seconds):
    messages = messages_of(form(steady(3).after(halt(fall, seconds), 2, 7200)))
    bars = of_type(messages, "bar")
    reopening = max(bars, key=lambda bar: bar["covered_seconds"])
    assert reopening["covered_seconds"] == pytest.approx(seconds + 60, abs=62)
    measures = of_type(messages, "tvhar")[bars.index(reopening)]["vol_of_vol"]
    bursts = [a for a in of_type(messages, "alert") if a["kind"] == "vol_burst"]
    assert (measures["burst"] > measures["burst_threshold"]) == bool(bursts) == bool(fall)
    if fall:
        assert (bursts[0]["time"], bursts[0]["state"]) == (reopening["time"], "firing")
        assert "minutes that include a pause" in bursts[0]["message"]
        rate = math.log(1 - fall) ** 2 * SESSION / reopening["covered_seconds"]
        assert reopening["rv"] * reopening["seconds"] / reopening["covered_seconds"] == (
            pytest.approx(rate, rel=0.05)
        )


def test_a_halt_that_the_live_timer_takes_for_a_gap_alerts_too():
    ticks, (*_, opening) = steady(3).after(halt(), 2, 7230).ticks(), session_opens(3)
    cut = np.searchsorted(ticks.rows["time"], (opening + 7230) * 10**9)
    timer = [Ticks.signal(Kind.TIMER, ["A"], (opening + s) * 10**9) for s in (7302, 7402, 7502)]
    messages = messages_of(ticks[:cut], Ticks.signal(Kind.STALL, ["A"]), *timer, ticks[cut:])
    (resumed,) = (bar for bar in of_type(messages, "bar") if bar["status"] == "resumed")
    firing = of_type(messages, "alert")[0]
    assert resumed["gap"]
    assert (firing["kind"], firing["time"]) == ("vol_burst", resumed["time"])


@pytest.mark.parametrize("second", [7380, 7500], ids=["across two returns", "within one"])
def test_wrong_bars_make_the_day_uncertain_and_hardly_move_the_week(second):
    engine = engine_with(*NO_SLOW_MODELS, history=steady_history())
    wrong = run_to_end(engine, [steady(5).after(wrong_prices(0.1, 240), 3, second).bars()])
    days, reports = of_type(wrong, "daily"), of_type(wrong, "tvhar_daily")
    assert [day["uncertain"] for day in days] == [False, False, False, True, False]
    assert (days[3]["status"], days[3]["rv_annualized"]) == ("incomplete", None)
    close = [m for m in of_type(wrong, "forecast") if m["session"] == days[3]["session"]][-1]
    for part in days[3], reports[3], close["today"], close["tomorrow"]:
        assert "implausible" in part["reason"]
    assert {part["status"] for part in (reports[3], close["today"])} == {"uncertain"}
    assert [notice.code for notice in engine.take_notices()] == ["session_implausible"]
    for report in reports[3:]:
        for name in ("horizons", "ensemble_horizons"):
            assert report[name][1]["average_annualized"] == pytest.approx(VOLATILITY, rel=0.2)


def test_a_real_crash_is_ok_and_reported_in_full_but_its_pull_is_bounded():
    weeks = {}
    for fall in (0.3, 0.9):
        messages = messages_of(steady(4).after(crash(fall), 3, 7200).bars())
        day, report = of_type(messages, "daily")[-1], of_type(messages, "tvhar_daily")[-1]
        assert (day["status"], day["uncertain"]) == ("ok", False)
        assert report["observed_annualized"] == pytest.approx(day["rv_annualized"])
        weeks[fall] = report["ensemble_horizons"][1]["average_annualized"]
    assert weeks[0.3] > 1.3 * VOLATILITY
    assert weeks[0.9] == pytest.approx(weeks[0.3], rel=0.15)


def test_mixed_feeds_do_not_deafen_the_alerts_of_later_sessions():
    market = steady(8).after(mixed_feeds(), 4, 7200).after(crash(0.0, 3), 7, 9000)
    assert of_type(messages_of(market.bars()), "alert")[-1]["session"] == "2024-04-17"


@pytest.mark.parametrize("symbol", ["OXY", "TSLA"])
def test_real_months_have_the_volatility_of_five_minute_returns(market_data, symbol):
    table = real_table(market_data, symbol)
    assert ((monthly_ratios(table) - 1).abs() < 0.1).sum() >= 23
    assert not (table["stalled"] + table["implausible"]).any()


def test_the_reopenings_of_march_2020_are_judged(market_data):
    scores = reopening_scores(market_data)
    assert scores.shape == (14, 4)
    assert scores.notna().all(axis=None)
