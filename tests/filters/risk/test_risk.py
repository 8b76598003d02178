"""Value at risk: its tails, what it learns from, and how it holds on real days."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.daily_data import DOW, daily
from benchmarks.risk import garch_losses, of_days
from tests.support.baskets import (
    DAY,
    fields_of,
    log_prices,
    replayed,
    seconds_of,
    settings_with,
    ticks_of,
)
from volstream.daemon import backtest
from volstream.daemon.engine.morning import before_the_open
from volstream.daemon.engine.profiles import Profiles
from volstream.filters import DailySeries
from volstream.filters.inputs.events import NO_EVENTS, Event, Events
from volstream.filters.risk.forecaster import tail

LAST = np.datetime64("2024-01-01")  # a Monday
NOON = int(LAST.astype("M8[s]").astype(int)) + DAY // 2


def steady_days(count=600, night=0.0, seed=0):
    """A variance of 1e-4 in trading hours, and `night` times that outside them."""
    rng, dates = np.random.default_rng(seed), np.busday_offset(LAST, np.arange(1 - count, 1))
    returns = rng.normal(0, 0.01 * np.sqrt(1 + night), count)
    return DailySeries.of(dates, rv=1e-4 * rng.chisquare(78, count) / 78, ret=returns)


def risk_of(days, *assignments, events=NO_EVENTS):
    profile = Profiles(settings_with(*assignments))["A"]
    return before_the_open("A", days, profile, events, NOON, ["risk"]).messages[0].fields()


@pytest.mark.parametrize("level", [0.95, 0.975, 0.99])
def test_the_tails_are_those_of_students_t(level):
    student = stats.t(6, scale=np.sqrt(4 / 6))
    quantile = student.ppf(level)
    assert tail(level) == pytest.approx((quantile, student.expect(lb=quantile, conditional=True)))


@pytest.mark.parametrize("night", [0, 2])
def test_it_learns_the_nights_share(night):
    day, ten = risk_of(steady_days(night=night), "risk.quarterly_shocks=false")["horizons"].values()
    assert day["deviation"] == pytest.approx(0.01 * np.sqrt(1 + night), rel=0.15)
    assert ten["deviation"] == pytest.approx(np.sqrt(10) * day["deviation"], rel=0.05)
    assert (day["end"], ten["end"]) == ("2024-01-02", "2024-01-15")
    assert day["var_short"] < day["var_long"] < day["es_long"]


def test_closes_alone_will_do_and_few_are_doubted():
    days = steady_days()
    closes = DailySeries.of(days.date, ret=days.ret)
    assert risk_of(closes)["horizons"]["1d"]["deviation"] == pytest.approx(0.01, rel=0.25)
    assert [risk_of(closes[-count:])["status"] for count in (3, 10, 22)] == [
        "warming_up",
        "uncertain",
        "ok",
    ]
    assert risk_of(closes[-3:])["horizons"]["1d"]["var_long"] is None


def test_a_scheduled_event_widens_the_spans_that_hold_it():
    days, earnings = steady_days(), Events([Event(NOON + 3 * DAY, "Earnings", symbol="A")])
    before, after = (risk_of(days, events=own)["horizons"] for own in (NO_EVENTS, earnings))
    assert after["1d"] == before["1d"]
    assert (after["10d"]["events"], after["10d"]["status"]) == (["Earnings"], "uncertain")
    assert after["10d"]["var_long"] > 1.1 * before["10d"]["var_long"]


def test_a_shock_is_allowed_for_thirteen_weeks_later():
    days = steady_days()
    days.ret[days.date == LAST - np.timedelta64(90, "D")] = -0.1
    on, off = (risk_of(days, f"risk.quarterly_shocks={own}") for own in ("true", "false"))
    assert on["horizons"]["1d"]["var_long"] > 2 * off["horizons"]["1d"]["var_long"]
    assert on["horizons"]["1d"]["quarterly_share"] > 0.7


def test_from_ticks_it_scores_each_close_against_the_one_before():
    days = [day for day in range(40) if day % 7 not in (4, 5)]
    logs = log_prices(days)
    logs[0, seconds_of(days) >= days[-2] * DAY] -= 0.1
    logs[1, seconds_of(days) >= days[-1] * DAY] -= np.log(2)
    made = replayed([ticks_of(logs, days)], settings_with(), types=["risk"])
    own = fields_of(made, "risk", "A")
    assert [risk["ret"] for risk in own[1:]] == pytest.approx(np.diff(logs[0, 719::720]))
    limits = [risk["horizons"]["1d"]["var_long"] for risk in own]
    fell = [risk["ret"] < -limit for risk, limit in zip(own[1:], limits, strict=False)]
    assert [risk["breach"] == "long" for risk in own[1:]] == fell
    scores = own[-1]["horizons"]["1d"]["scores"]
    assert (scores["count"], scores["breaches_long"], fell[-2]) == (len(fell), sum(fell), True)
    split = fields_of(made, "risk", "B")[-1]
    assert (split["status"], split["breach"], "split" in split["reason"]) == (
        "uncertain",
        None,
        True,
    )


def test_no_later_day_changes_an_earlier_figure():
    days = steady_days()
    whole, part = (of_days({"A": own})[0].forecasts["1d"]["lower"] for own in (days, days[:400]))
    assert whole[:400].to_numpy() == pytest.approx(part.to_numpy(), nan_ok=True)


def test_on_the_dow_stocks_since_2014_it_holds_and_beats_its_rivals(market_data):
    days = daily(market_data, DOW)
    chosen = {symbol: days[symbol] for symbol in sorted(days)[::3]}
    found = backtest(chosen, since="2014-01-01").to_dict()["horizons"]["1d"]
    count, falls, rises = found["breaches"].values()
    assert 0.008 < min(falls, rises) / count <= max(falls, rises) / count < 0.013
    assert found["quantile_loss"]["riskmetrics"]["ratio"] < 0.9
    recent = of_days({symbol: own[-1500:] for symbol, own in [*chosen.items()][:4]})
    ours, garch = pd.concat(map(garch_losses, recent)).sum()
    assert ours < garch
