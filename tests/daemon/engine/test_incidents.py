"""Incidents in a steady market of 20% a year, and on the real days that mattered."""

import math
from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks.bars import read_bars
from benchmarks.disasters import (
    HOUR,
    SESSION,
    VOLATILITY,
    Market,
    crash,
    halt,
    session_opens,
    stall,
)
from benchmarks.extremes import steady_history
from tests.support.engine import history_of, of_type
from volstream.daemon.engine.engine import Engine
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store.packing import pack, unpack
from volstream.filters import Ticks, VolstreamError
from volstream.filters.core.base import iso_time
from volstream.filters.inputs.events import NO_EVENTS, Event, Events

OPENS = list(session_opens(12))
FORMS = pytest.mark.parametrize("form", [Market.ticks, Market.bars], ids=["ticks", "bars"])
BUSY = 'incidents.rules.busy={field="bar.last_30m_annualized", above=30, seconds=600}'


@cache
def steady(sessions=6):
    return Market.steady(sessions, rate=0.3)


def engine(*assignments, types="incident", events=NO_EVENTS, history=None):
    history = steady_history() if history is None else history
    return Engine(load_settings(assignments=assignments), history, events=events, types=types)


def messages(ticks, *assignments, **options):
    own = engine(*assignments, **options)
    return own.process(ticks) + own.finish()


def incidents(ticks, *assignments, **options):
    return of_type(messages(ticks, *assignments, **options), "incident")


def loud(found):
    return [own for own in found if own["severity"] != "info"]


def gap(ratio):
    def change(logs, traded):
        logs += math.log(ratio)

    return change


def storm(multiple, seconds):
    return crash(0.0, multiple, seconds)


def seconds_in(incident, session):
    return int(pd.Timestamp(incident["time"]).timestamp()) - OPENS[session]


@FORMS
def test_a_steady_market_wakes_nobody(form):
    assert not loud(incidents(form(steady())))


@FORMS
def test_a_crash_is_one_incident_that_escalates_and_closes_with_a_summary(form):
    market = steady().after(crash(0.2, 10), 3, 2 * HOUR)
    first, *later, last = found = [i for i in incidents(form(market)) if seconds_in(i, 3) > HOUR]
    assert {own["id"] for own in found} == {f"A:{first['time']}"}
    assert [own["state"] for own in found] == ["open", *["escalated"] * len(later), "closed"]
    ranks = [("info", "warning", "critical").index(own["severity"]) for own in found]
    assert ranks == sorted(ranks)
    critical = next(own for own in found if own["severity"] == "critical")
    assert seconds_in(critical, 3) < 2 * HOUR + 900
    assert critical["usual_annualized"] == pytest.approx(VOLATILITY, rel=0.03)
    assert "times the usual 20%" in critical["message"]
    assert f"{math.expm1(critical['move']):+.1%} on the day" in critical["message"]
    assert "turbulence" in last["causes"]
    assert last["peak_annualized"] > 8 * VOLATILITY
    assert last["total_move"] == pytest.approx(math.log(0.8), abs=0.04)
    assert last["message"].startswith("A: the critical incident is over, after")


def test_it_lasts_across_nights_and_speaks_again_when_much_worse():
    market = steady().after(storm(5, 2 * SESSION), 2, HOUR).after(storm(20, HOUR), 3, 2 * HOUR)
    found = loud(incidents(market.ticks()))
    assert len({own["id"] for own in found}) == 1
    criticals = [own["session"] for own in found[:-1] if own["severity"] == "critical"]
    assert criticals[0] == "2024-04-10"
    assert criticals[-1] == "2024-04-11"
    assert len(found) <= 6
    assert (found[-1]["state"], found[-1]["session"] >= "2024-04-12") == ("closed", True)


def test_volatility_that_comes_and_goes_does_not_flap():
    market = steady()
    for second in range(0, SESSION - HOUR, 2400):
        market = market.after(storm(3, 1200), 3, second)
    assert [own["state"] for own in loud(incidents(market.ticks()))][1:] == ["closed"]


@FORMS
@pytest.mark.parametrize(
    ("ratio", "cause", "severity", "words"),
    [
        (0.85, "price_move", "critical", "gapped -1"),
        (1.18, "price_move", "critical", "gapped +1"),
        (0.58, "price_move", "critical", "gapped -4"),
        (0.5, "possible_split", "warning", "either a crash or a 2-for-1 split"),
        (2 / 3, "possible_split", "warning", "either a crash or a 3-for-2 split"),
        (0.25, "possible_split", "info", "fits a 4-for-1 split"),
        (10, "possible_split", "info", "fits a 1-for-10 split"),
    ],
)
def test_a_gap_is_judged_in_its_first_block(form, ratio, cause, severity, words):
    found = incidents(form(steady().after(gap(ratio), 4, 0)))
    first = next(own for own in found if cause in own["causes"])
    assert 0 < seconds_in(first, 4) <= 120
    assert (first["severity"], found[found.index(first) + 1]["state"]) == (severity, "closed")
    assert words in first["message"]
    assert first["move"] == pytest.approx(math.log(ratio) * (cause == "price_move"), abs=0.01)


def test_a_gap_is_seen_on_the_second_day_without_a_history():
    (first, *_) = loud(incidents(steady(2).after(gap(0.85), 1, 0).ticks(), history={}))
    assert (first["severity"], first["usual_annualized"]) == ("critical", None)
    assert "the usual is not known yet" in first["message"]


def test_a_gap_from_the_end_of_a_history_is_seen():
    ticks = steady().after(gap(0.85), 5, 0).ticks()
    is_past = ticks.rows["time"] < OPENS[5] * 10**9
    first, *_ = incidents(ticks[~is_past], history=history_of([ticks[is_past]], load_settings()))
    assert (first["severity"], seconds_in(first, 5)) == ("critical", 100)


def test_a_fall_across_a_halt_is_a_move_and_a_long_outage_is_none():
    first, *_ = loud(incidents(steady().after(halt(0.15, 1200), 3, HOUR).ticks()))
    assert (first["severity"], first["causes"][0]) == ("critical", "price_move")
    away = steady(12).after(halt(0.04, 8 * SESSION), 3, HOUR)
    assert not loud(incidents(away.ticks()))


@pytest.mark.parametrize(
    "broken", [stall(2 * SESSION), halt(0, 2 * SESSION)], ids=["stall", "dead"]
)
def test_a_broken_feed_closes_nothing(broken):
    market = steady(7).after(storm(8, HOUR), 2, HOUR).after(broken, 2, 2 * HOUR)
    found = loud(incidents(market.ticks()))
    closed = next(own for own in found if own["state"] == "closed")
    assert closed["id"] == found[0]["id"]
    assert seconds_in(closed, 4) > 2 * HOUR + 0.2 * SESSION - 200


def test_an_event_explains_its_usual_effect_and_no_more():
    market, seconds = steady(9), [HOUR + 1500 * session for session in range(9)]
    events = Events(Event(OPENS[n] + at, "Report", "high") for n, at in enumerate(seconds))
    for session, second in enumerate(seconds):
        market = market.after(crash(0.06 if session == 8 else 0.02, 8, 200), session, second)
    unexplained = [i for i in loud(incidents(market.ticks())) if i["session"] == "2024-04-17"]
    found = incidents(market.ticks(), events=events)
    usual, beyond = ([i for i in found if i["session"] == f"2024-04-{day}"] for day in (17, 18))
    assert unexplained
    assert usual[-1]["severity"] == "info"
    assert loud(beyond)[0]["events"] == ["Report"]
    assert "Scheduled: Report." in loud(beyond)[0]["message"]


def test_the_last_half_hour_is_that_of_the_bars():
    bars = pd.DataFrame(of_type(messages(steady(2).ticks(), types="bar"), "bar"))
    squares = (bars["variance_annualized"] ** 2 * bars["covered_seconds"]).rolling(18).sum()
    expected = np.sqrt(squares / bars["covered_seconds"].rolling(18).sum())
    assert bars["last_30m_annualized"][:8].isna().all()
    np.testing.assert_allclose(bars["last_30m_annualized"][17:], expected[17:], rtol=1e-6)


def test_a_rule_waits_for_its_time_and_keeps_to_its_symbols():
    ticks = steady(3).after(storm(2, HOUR), 2, HOUR).ticks()
    alone = BUSY, "turbulence.warning_ratio=9", "alerts.enabled=false"
    made = messages(ticks, *alone, types="bar,incident")
    over = [bar for bar in of_type(made, "bar") if (bar["last_30m_annualized"] or 0) > 30]
    first, last = loud(of_type(made, "incident"))
    assert (first["time"], first["severity"]) == (over[5]["time"], "warning")
    assert "rule:busy" in first["causes"]
    assert "over 30 for 10 minutes (rule busy)" in first["message"]
    assert seconds_in(last, 2) - seconds_in(over[-1], 2) == 4700
    for sparing in (
        'incidents.rules.busy.symbols=["B*"]',
        "symbols.A.incidents.rules.busy.above=60",
    ):
        assert not loud(incidents(ticks, *alone, sparing))


@pytest.mark.parametrize(
    ("rule", "time"),
    [
        ('field="daily.rv_annualized", below=50', OPENS[0] + SESSION),
        ('field="forecast.horizons.30m.seconds", above=0', OPENS[0] + 100),
        ('field="tvhar.ensemble.forecast_annualized", above=1', OPENS[0] + 100),
        ('field="bar.last", above=0', OPENS[0] + SESSION),
    ],
)
def test_a_rule_may_read_any_published_number(rule, time):
    first, *_ = loud(incidents(steady(2).ticks(), f"incidents.rules.mine={{{rule}}}"))
    assert first["time"] == iso_time(time)


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ('field="last_30m_annualized", above=1', "did you mean bar.last_30m_annualized?"),
        ('field="bar.prise", above=1', "incidents.rules.mine.field.*did you mean bar.price?"),
        ('field="bar.status", above=1', "not a published number"),
        ('field="range_sv.days", above=1', "rules cannot read range_sv"),
        ('field="1+1", above=1', "not a published number"),
        ('field="bar.price"', "needs a threshold"),
        ('field="bar.price", above=1, below=2', "would always hold"),
        ('field="bar.price", above=1, severity="page"', "severity"),
        ('field="bar.price", abov=1', "abov"),
    ],
)
@pytest.mark.parametrize("where", ["", 'symbols."B*".'])
def test_a_wrong_rule_is_refused(where, rule, said):
    with pytest.raises(VolstreamError, match=said):
        load_settings(assignments=[f"{where}incidents.rules.mine={{{rule}}}"])


@pytest.mark.parametrize("seed", range(3))
def test_batches_and_restarts_change_nothing(seed):
    ticks = steady().after(crash(0.2, 6), 2, 5 * HOUR).after(gap(0.5), 3, 0).ticks()
    own, got = engine(BUSY), []
    cuts = np.sort(np.random.default_rng(seed).integers(len(ticks) // 3, len(ticks), 12))
    for start, end in zip([0, *cuts], [*cuts, len(ticks)], strict=True):
        got += own.process(ticks[start:end])
        stored, own = pack(own.snapshot("A")), engine(BUSY)
        own.restore("A", unpack(stored))
    assert len(got) > 3
    assert got + own.finish() == messages(ticks, BUSY)


def test_state_from_before_incidents_knows_what_is_usual_at_once():
    ticks, before, after = steady().ticks(), engine(history={}), engine(history={}, types=None)
    before.process(ticks[:-2000])
    stored = before.snapshot("A")
    for name in ("bar", "turbulence", "moves", "incidents"):
        del stored["models"][name]
    after.restore("A", stored)
    turbulence = of_type(after.process(ticks[-2000:]), "forecast")[0]["turbulence"]
    assert turbulence["status"] == "ok"
    assert turbulence["usual_annualized"] == pytest.approx(VOLATILITY, rel=0.1)


def test_switching_incidents_off_closes_the_open_one():
    ticks, on = steady(3).after(gap(0.85), 2, 0).ticks(), engine()
    off, cut = engine("incidents.enabled=false"), len(ticks) * 7 // 10
    on.process(ticks[:cut])
    off.restore("A", on.snapshot("A"))
    (closed,) = of_type(off.process(ticks[cut:]), "incident")
    assert "closes because incidents were switched off" in closed["message"]


def test_the_link_holds_any_symbol():
    ticks = steady(2).after(gap(0.85), 1, 0).ticks()
    named = Ticks(["A/B #1"], ticks.rows)
    first, *_ = incidents(named, "incidents.dashboard_url=https://vol.example.com/desk/")
    assert first["link"] == "https://vol.example.com/desk/#/symbol/A%2FB%20%231"


def test_an_alert_gives_its_price_and_move():
    made = messages(steady(2).after(gap(0.95), 1, HOUR + 50).ticks(), types="bar,alert")
    prices = {bar["time"]: bar["price"] for bar in of_type(made, "bar")}
    firing, resolved = [own for own in of_type(made, "alert") if own["kind"] == "vol_burst"]
    before = prices[iso_time(OPENS[1] + HOUR)]
    for own in (firing, resolved):
        assert own["price"] == prices[own["time"]]
        assert own["move"] == pytest.approx(math.log(own["price"] / before))
    assert f"{math.expm1(firing['move']):+.1%} in the episode" in firing["message"]


@pytest.mark.parametrize("calendar", ["24/7", "FX"])
def test_an_alert_goes_on_where_trading_does(calendar):
    boundary = int(
        pd.Timestamp("2024-04-10" if calendar == "24/7" else "2024-04-09 21:00").timestamp()
    )
    seconds = np.arange(boundary - 5 * HOUR, boundary + HOUR)
    logs = np.random.default_rng(0).normal(0, 1e-4, len(seconds)).cumsum()
    logs += 0.05 * (seconds > boundary - 50)
    ticks = Ticks.of("A", seconds * 10**9, 100 * np.exp(logs))
    alerts = of_type(messages(ticks, f"calendar={calendar}", types="alert"), "alert")
    times = [own["time"] for own in alerts if own["kind"] == "vol_burst"]
    assert times == [iso_time(boundary), iso_time(boundary + 600)]


def real(data, name, first, end, *assignments, symbol=None):
    bars = read_bars(data, name, first, end, symbol)
    prices = (bars[column].to_numpy() for column in ("open", "high", "low", "close"))
    ticks = Ticks.of_bars(symbol or name, bars.index.to_numpy(), 60, *prices)
    return incidents(ticks, *assignments, history={})


def throughout(found, start, end):
    """The one message that stood at `start`, if its incident was still open at `end`."""
    standing = [own for own in found if own["time"] <= start][-1]
    assert all(own["state"] != "closed" for own in found if standing["time"] <= own["time"] <= end)
    return standing


def test_the_real_crashes(market_data):
    bitcoin = real(market_data, "xbtusd", "2020-01-01", "2020-03-15", "calendar=24/7")
    assert throughout(bitcoin, "2020-03-12T12:00:00Z", "2020-03-14T01")["severity"] == "critical"
    index = real(market_data, "spxusd", "2018", "2018-02-13")
    assert throughout(index, "2018-02-05T14:32:00Z", "2018-02-10")["severity"] != "info"


@pytest.mark.parametrize(
    ("symbol", "first", "day", "cause", "severity"),
    [
        ("OXY", "2020-01-01", "2020-03-09", "price_move", "critical"),
        ("AAPL", "2020-07-01", "2020-08-31", "possible_split", "info"),
        ("TSLA", "2020-07-01", "2020-08-31", "possible_split", "info"),
    ],
)
def test_a_real_gap_and_real_splits(market_data, symbol, first, day, cause, severity):
    found = real(market_data, "us_stocks", first, f"{day} 14:00", symbol=symbol)
    (own,) = [own for own in found if own["time"] == f"{day}T13:32:00Z"]
    assert cause in own["causes"]
    assert own["severity"] == severity
    assert "gapped" in own["message"]
