import datetime as dt
import math
from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks.forecast import day_figures, horizon_figures, outcomes, smoothing_error
from benchmarks.forecast_runs import HORIZONS, real_table, run
from tests.support.engine import NO_SLOW_MODELS, engine_with, run_to_end
from volstream.daemon import backtest
from volstream.feeds import Market, Simulator, get_calendar
from volstream.filters import Ticks

SHORT = "10:00-13:00 UTC"
MARKET = Simulator("A", Market(tick_rate=0.5), calendar=SHORT)


def messages(ticks, *settings, history=None):
    found = run_to_end(engine_with(*settings, *NO_SLOW_MODELS, history=history), [ticks])
    types = ("forecast", "daily", "tvhar")
    return {name: [m.fields() for m in found if m.type == name] for name in types}


@cache
def simulated(measure="rv"):
    ticks, history = Ticks.concat(list(MARKET.ticks(6))), MARKET.history(300)
    return messages(ticks, f"calendar={SHORT}", f"tvhar.measure={measure}", history=history)


def random_walk(calendar, sessions, seconds=20, scale=lambda session: 1.0, gap=0.0, start=1.7e9):
    """1% a session, with a jump of deviation `gap` across each night."""
    rng, session = np.random.default_rng(1), get_calendar(calendar).session_at(int(start))
    times, returns = [], []
    for _ in range(sessions):
        times.append(np.concatenate([np.arange(*span, seconds) for span in session.spans]))
        size = 0.01 * scale(session) * math.sqrt(seconds / session.regular_seconds)
        returns.append(rng.normal(0, size, len(times[-1])))
        returns[-1][0] += rng.normal(0, gap(session) if callable(gap) else gap)
        session = get_calendar(calendar).session_at(session.close)
    prices = 100 * np.exp(np.cumsum(np.concatenate(returns)))
    return Ticks.of("A", np.concatenate(times) * 10**9, prices)


def test_a_longer_span_holds_more_variance_and_a_wider_range():
    ready = [m["horizons"] for m in simulated()["forecast"] if m["horizons"]["close"]["level"]]
    assert len(ready) > 600
    for horizons in ready:
        spans = sorted(horizons.values(), key=lambda span: span["seconds"])
        for name, sign in (("move_lower", -1), ("move_upper", 1)):
            assert np.all(np.diff([0, *(sign * span[name] for span in spans)]) >= 0)
        assert np.all(np.diff([span["level"] * span["seconds"] for span in spans]) >= 0)
        for span in spans:
            assert (
                span["lower_annualized"] < span["forecast_annualized"] <= span["upper_annualized"]
            )


def test_with_half_an_hour_left_the_close_is_the_half_hour():
    every = [m["horizons"] for m in simulated()["forecast"]]
    same = [h for h in every if h["close"]["end"] == h["30m"]["end"]]
    assert len(same) == 6
    for horizons in same:
        assert horizons["close"] | {"scores": None} == horizons["30m"] | {"scores": None}


def test_long_spans_are_uncertain_until_the_pattern_is_known():
    days = {}
    for message in simulated()["forecast"][50::108]:
        days[message["session"]] = [message["horizons"][name]["status"] for name in HORIZONS]
    early, known = ["ok", "ok", "uncertain", "uncertain"], ["ok"] * 4
    assert list(days.values()) == [early] * 3 + [known] * 3
    first = simulated()["forecast"][0]
    assert (first["horizons"]["5m"]["status"], first["horizons"]["5m"]["level"]) == (
        "warming_up",
        None,
    )


@pytest.mark.parametrize("measure", ["rv", "bpv", "rk"])
def test_today_narrows_to_the_realized_value_and_tomorrow_meets_the_ensemble(measure):
    found = simulated(measure)
    day, ensemble = found["daily"][-1], found["tvhar"][-1]["ensemble"]
    *during, close = found["forecast"][-108:]
    widths = [m["today"]["level_upper"] - m["today"]["level_lower"] for m in during[::26]]
    assert widths == sorted(widths, reverse=True)
    today = close["today"]
    assert today["level"] == today["level_lower"] == pytest.approx(day[measure], rel=1e-12)
    assert close["tomorrow"].pop("session") == ensemble["target"]
    assert close["tomorrow"].pop("events") == []
    assert close["tomorrow"].items() <= ensemble.items()
    assert during[-1]["tomorrow"]["level"] == pytest.approx(ensemble["level"], rel=0.05)
    assert during[0]["tomorrow"]["variance"] > during[-1]["tomorrow"]["variance"]


def test_at_a_close_the_next_session_has_one_forecast():
    for close in simulated()["forecast"][107::108]:
        whole = close["horizons"]["close"]["forecast_annualized"]
        assert whole == pytest.approx(close["tomorrow"]["forecast_annualized"], rel=1e-6)


def test_the_interval_that_is_set_holds_for_today_as_for_tomorrow():
    ticks, history = Ticks.concat(list(MARKET.ticks(1))), MARKET.history(300)
    narrow = messages(ticks, f"calendar={SHORT}", "tvhar.interval=0.5", history=history)
    for day in ("today", "tomorrow"):
        own, usual = (found["forecast"][20][day] for found in (narrow, simulated()))
        assert (own["upper"] - own["lower"]) / (usual["upper"] - usual["lower"]) == pytest.approx(
            0.674 / 1.96, rel=0.2
        )


def test_spans_count_trading_time_across_a_lunch_and_a_close():
    found = messages(random_walk("XHKG", 1), "calendar=XHKG")["forecast"]
    ends = {m["time"][11:19]: m["horizons"] for m in found}
    assert [ends["03:50:00"][name]["end"][8:19] for name in HORIZONS] == [
        "15T03:55:00",
        "15T05:20:00",
        "15T06:50:00",
        "15T08:00:00",
    ]
    assert ends["07:50:00"]["30m"]["end"][8:19] == "16T01:50:00"
    assert ends["08:00:00"]["close"]["end"][8:19] == "16T08:00:00"


def test_a_range_across_the_night_learns_the_gap_and_the_level_does_not():
    calendar, last = "10:00-10:40 UTC", {}
    for gap in (0.0, 0.01):
        ticks = random_walk(calendar, 70, gap=gap)
        last[gap] = messages(ticks, f"calendar={calendar}")["forecast"][-1]["horizons"]["5m"]
    assert last[0.01]["level"] == pytest.approx(last[0.0]["level"], rel=0.3)
    assert 0.02 < last[0.01]["move_upper"] < 0.04
    assert last[0.0]["move_upper"] < 0.018


def test_a_weekend_has_a_gap_of_its_own():
    def gap(session):
        return 0.02 if dt.date.fromisoformat(session.date).weekday() == 0 else 0.005

    calendar = "10:00-10:40 UTC"
    found = messages(random_walk(calendar, 200, gap=gap), f"calendar={calendar}")["forecast"]
    ranges = {
        dt.date.fromisoformat(m["session"]).weekday(): m["horizons"]["5m"]["move_upper"]
        for m in found[23::24]
    }
    assert ranges[4] == pytest.approx(2.58 * 0.02, rel=0.4)
    assert ranges[2] == pytest.approx(2.58 * 0.006, rel=0.4)


def test_quiet_weekends_are_expected_before_they_begin():
    def scale(session):
        return 0.5 if dt.date.fromisoformat(session.date).weekday() > 4 else 1.0

    calendar = "00:00-00:40 UTC Mon-Sun"
    found = messages(random_walk(calendar, 140, scale=scale), f"calendar={calendar}")["forecast"]
    at_close = found[::-24][:28]
    levels = np.zeros(7)
    for message in at_close:
        weekday = dt.date.fromisoformat(message["tomorrow"]["session"]).weekday()
        levels[weekday] += message["horizons"]["close"]["level"]
    assert levels[5] < 0.8 * levels[4]
    assert levels[0] > 1.3 * levels[6]


@pytest.mark.parametrize("seed", range(6))
def test_still_prices_holes_and_jumps_give_a_number_or_a_reason(seed):
    rng, ticks = np.random.default_rng(seed), random_walk(SHORT, 6)
    prices = ticks.rows["price"]
    prices[:] = np.round(prices, seed % 3)
    for start in rng.integers(0, len(prices), 3):
        prices[start : start + rng.integers(900)] = prices[start]
    prices[rng.integers(len(prices)) :] *= 1.2
    kept = np.repeat(rng.random(len(prices) // 60) > 0.1, 60)
    for message in messages(ticks[kept], f"calendar={SHORT}")["forecast"]:
        for span in message["horizons"].values():
            assert span["status"] == "warming_up" or span["move_lower"] < 0 < span["level"] < 1e3
        for day in message["today"], message["tomorrow"]:
            assert day["reason"] or day["level_lower"] <= day["level"] <= day["level_upper"]


def test_the_running_scores_agree_with_a_batch_computation():
    ticks = random_walk(SHORT, 40, 60, scale=lambda s: 1.5 + math.sin(s.open / 4e5))
    scores = messages(ticks, f"calendar={SHORT}")["forecast"][-1]["horizons"]["30m"]["scores"]
    table, _ = run([ticks], SHORT)
    _, covered, breached, _ = horizon_figures(table, "30m", 0)
    own = outcomes(table, "30m")
    assert scores["error"] == pytest.approx(np.log(own["realized"] / own["level"]).var(), rel=0.1)
    assert scores["smoothing_error"] == pytest.approx(smoothing_error(table, own), rel=0.15)
    assert 100 * scores["coverage"] == pytest.approx(covered, abs=1)
    assert 100 * scores["breaches"] == pytest.approx(breached, abs=0.5)


real = cache(real_table)


def test_real_ranges_hold_around_opens_closes_nights_and_weekends(market_data):
    path = market_data / "minute/spxusd_2018-2019_ohlc.parquet"
    with pytest.warns(UserWarning, match="outside"):
        found = backtest(path, bar_stamp="start").to_dict()["horizons"]
    ranges = [found[horizon] for horizon in HORIZONS]
    for by, key in ("by_hour", "1"), ("by_hour", "7"), ("by_gap", "night"), ("by_gap", "weekend"):
        count, falls, rises = pd.DataFrame(own[by][key] for own in ranges).sum()
        assert 0.005 < (falls + rises) / count < 0.02, (by, key)


def test_at_a_real_close_the_next_sessions_range_holds_and_agrees_with_tomorrow(market_data):
    for table in (real(market_data, name) for name in ("spxusd", "eurusd")):
        is_close = table["number"] == table["blocks"] - 1
        own = outcomes(table, "close").loc[is_close]
        assert 0.98 < own["move"].between(own["move_lower"], own["move_upper"]).mean() < 0.995
        closes = table[is_close & table["tomorrow"].notna()]
        ratios = np.sqrt(closes["close.level"] / closes["tomorrow_level"])
        assert ratios.between(0.95, 1.05).mean() > 0.95


def test_on_the_sp500_of_2019_it_beats_smoothing_and_keeps_its_promises(market_data):
    table = real(market_data, "spxusd")
    for horizon, most in (("30m", 0.94), ("close", 0.91)):
        ratio, covered, breached, _ = horizon_figures(table, horizon, len(table) // 2)
        assert ratio < most
        assert 93 < covered < 97
        assert 0.5 < breached < 1.5
    days = day_figures(table, len(table) // 2)
    assert days["today"][:5] == sorted(days["today"][:5], reverse=True)
    assert days["tomorrow"][-1] < 0.92
