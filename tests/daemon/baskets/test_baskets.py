"""A basket's price, standing and history, in replays."""

import numpy as np
import pytest

from benchmarks import baskets as real
from tests.support.baskets import (
    ALL,
    BOOK,
    DAY,
    OPEN,
    STORM,
    fields_of,
    log_prices,
    replayed,
    seconds_of,
    settings_with,
    ticks_of,
)
from tests.support.children import AtHand
from tests.support.engine import history_of
from volstream.daemon.offline import history as learning
from volstream.daemon.offline import replay, shares
from volstream.filters import DailySeries, Ticks, VolstreamError

WEIGHTS = {"book": np.array([1, -0.5, 0.25, 0, 0, 0]), "all": np.full(6, 1 / 6)}
DAYS = range(3)


def logs_of(bars):
    return np.log([bar["price"] / 100 for bar in bars])


def expected_logs(logs, weights):
    """At each block's last tick."""
    return (weights @ (logs - logs[:, :1]))[19::20]


@pytest.mark.parametrize("name", WEIGHTS)
def test_its_return_is_the_weighted_sum_of_its_members_with_their_nights(name):
    logs = log_prices()
    made = replayed([ticks_of(logs)], settings_with(BOOK, ALL))
    bars = fields_of(made, "bar", name)
    assert logs_of(bars) == pytest.approx(expected_logs(logs, WEIGHTS[name]), abs=1e-9)
    members = np.count_nonzero(WEIGHTS[name])
    assert {(own["basket"]["status"], own["basket"]["members"]) for own in bars} == {
        ("ok", members)
    }
    opens = np.flatnonzero(seconds_of(DAYS) % DAY == 0)[1:]
    nights = [day["overnight_return"] for day in fields_of(made, "daily", name)]
    assert nights[0] is None
    assert nights[1:] == pytest.approx(WEIGHTS[name] @ (logs[:, opens] - logs[:, opens - 1]))
    assert fields_of(made, "forecast", name)[-10]["horizons"]["5m"]["status"] == "ok"
    assert fields_of(made, "heston", name)[-1]["status"] == "unsupported"
    assert fields_of(made, "bar", "A")[0]["basket"] is None


def test_a_basket_changes_no_number_of_its_members():
    ticks = [ticks_of(log_prices())]
    alone = replayed(ticks, settings_with())
    assert [m for m in replayed(ticks, settings_with(BOOK)) if m.symbol != "book"] == alone


@pytest.mark.parametrize("seed", range(3))
def test_no_order_batching_or_division_of_the_members_changes_a_message(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    begins, holes = dict(zip("ABCDEF", (0, 0, 0, 0, 900, DAY), strict=True)), rng.integers(3 * DAY)

    def kept(symbol, seconds):
        is_out = (symbol == "C") & (seconds // DAY == 1) | (abs(seconds - holes) < 400)
        return (seconds >= begins[symbol]) & ~is_out & (seconds % DAY >= 350 * seed)

    ticks = ticks_of(log_prices(seed=seed, storm=30), kept=kept)
    settings = settings_with(BOOK, ALL, 'baskets.some.members=["[A-D]"]')
    expected = sorted(replayed([ticks], settings))
    assert any(own["part_of"] for own in fields_of(expected, "incident"))
    by_symbol = ticks[np.argsort(rng.permutation(6)[ticks.rows["code"]], kind="stable")]
    assert sorted(replayed([by_symbol], settings)) == expected
    assert sorted(replayed([ticks], settings, is_prompt=True)) == expected
    monkeypatch.setattr(shares, "Child", AtHand)
    monkeypatch.setattr(replay, "LEAST_BLOCKS", 0)
    batches = [ticks[first : first + 997] for first in range(0, len(ticks), 997)]
    assert replayed(batches, settings, cores=3) == replayed([ticks], settings)


def test_a_split_is_left_out():
    logs = log_prices()
    split = logs.copy()
    split[0, seconds_of(DAYS) >= 2 * DAY] -= np.log(4)
    bars = fields_of(replayed([ticks_of(split)], settings_with(BOOK)), "bar", "book")
    assert logs_of(bars) == pytest.approx(expected_logs(logs, WEIGHTS["book"]), abs=0.02)


def test_a_member_on_another_calendar_stands_still_and_brings_its_move_when_it_reopens():
    logs = log_prices()
    settings = settings_with(BOOK, 'symbols.B.calendar="10:00-10:30 UTC"')
    bars = fields_of(replayed([ticks_of(logs)], settings), "bar", "book")
    is_open = seconds_of(DAYS) % DAY < 1800
    logs[1] = logs[1, np.maximum.accumulate(np.arange(len(is_open)) * is_open)]
    assert logs_of(bars) == pytest.approx(expected_logs(logs, WEIGHTS["book"]), abs=1e-9)
    assert {bar["basket"]["status"] for bar in bars} == {"ok"}


def test_it_takes_its_members_calendar_and_their_longest_blocks():
    own = 'symbols."[ABC]".calendar="10:00-10:30 UTC"', "symbols.C.blocks.seconds=300"
    bars = fields_of(replayed([ticks_of(log_prices())], settings_with(BOOK, *own)), "bar", "book")
    assert [bar["seconds"] for bar in bars] == [300] * 6 * 3


def test_a_member_that_is_late_stalled_or_unknown_is_named_and_lowers_the_standing():
    logs, seconds, advice = log_prices(), seconds_of(DAYS), []
    logs[1, seconds >= STORM] = logs[1, seconds == STORM]
    ticks = ticks_of(logs, kept=lambda symbol, at: (symbol != "C") | (at < STORM))
    typo = "baskets.typo.weights={A=1, X=1}"
    made = replayed([ticks], settings_with(BOOK, typo), advise=advice.append)
    bars = fields_of(made, "bar", "book")
    assert bars[80]["basket"]["status"] == "ok"
    assert bars[-1]["basket"] == {
        "status": "uncertain",
        "reason": (reason := "the basket lacks 2 of its 3 members (late: C; stalled: B)"),
        "members": 3,
        "absent": 2,
        "late": ["C"],
        "stalled": ["B"],
        "unknown": [],
    }
    horizon = fields_of(made, "forecast", "book")[-5]["horizons"]["5m"]
    assert (horizon["status"], horizon["reason"]) == ("uncertain", reason)
    day = fields_of(made, "daily", "book")[-1]
    assert (day["status"], day["reason"], day["uncertain"]) == ("incomplete", reason, True)
    assert {tuple(bar["basket"]["unknown"]) for bar in fields_of(made, "bar", "typo")} == {("X",)}
    assert any(text.startswith("typo: the basket lacks 1 of its 2") for text in advice)


def test_a_basket_of_no_known_symbol_says_so():
    advice = []
    settings = settings_with("baskets.none.weights={X=1}")
    replayed([ticks_of(log_prices([0]), [0])], settings, advise=advice.append)
    assert advice == ["none: no member of this basket has had a price while its calendar is open"]


def test_by_pattern_a_newcomer_joins_without_a_jump_and_a_silent_symbol_leaves():
    days = [0, 1, 2, 3, 9, 10]
    logs = log_prices(days) + np.arange(6)[:, None]

    def kept(symbol, at):
        return {"E": at >= DAY + 1000, "F": at < 2 * DAY}.get(symbol, at >= 0)

    bars = fields_of(replayed([ticks_of(logs, days, kept)], settings_with(ALL)), "bar", "all")
    assert np.abs(np.diff(logs_of(bars))).max() < 0.02
    ends = [(own["basket"]["members"], own["basket"]["late"]) for own in bars if own["last"]]
    assert ends[:3] == [(5, []), (6, []), (6, ["F"])]
    assert ends[-1] == (5, [])


def test_a_flat_block_is_no_stall():
    logs, seconds = log_prices(), seconds_of(DAYS)
    logs[:, seconds == STORM + 95] = logs[:, seconds == STORM - 5]
    bars = fields_of(replayed([ticks_of(logs)], settings_with(BOOK)), "bar", "book")
    assert not any(bar["stalled"] for bar in bars)


def test_a_storm_is_one_incident_and_its_members_are_part_of_it():
    days = range(4)
    made = replayed([ticks_of(log_prices(days, storm=30), days)], settings_with(ALL, BOOK))
    own = fields_of(made, "incident", "all")
    assert (own[0]["state"], own[0]["causes"][0], own[-1]["state"]) == ("open", "market", "closed")
    assert "6 of its 6 members alerted together" in own[0]["message"]
    members = [i for i in fields_of(made, "incident") if len(i["symbol"]) == 1]
    assert {i["symbol"] for i in members if i["state"] == "closed"} == set("ABCDEF")
    assert {i["part_of"] for i in members} == {own[0]["id"]}
    assert members[0]["message"].endswith("It is part of a move in all.")
    assert not any("market" in i["causes"] for i in fields_of(made, "incident", "book"))  # of three


def test_one_members_crash_is_its_own():
    logs = log_prices()
    logs[0] = log_prices(storm=100)[0]
    made = replayed([ticks_of(logs)], settings_with(ALL))
    assert {own["part_of"] for own in fields_of(made, "incident", "A")} == {None}
    assert not any("market" in own["causes"] for own in fields_of(made, "incident"))


@pytest.mark.parametrize("cores", [1, 2])
def test_it_warms_from_its_members_ticks(cores, monkeypatch):
    monkeypatch.setattr(shares, "Child", AtHand)
    monkeypatch.setattr(learning, "LEAST_BLOCKS", 0)
    ticks, settings = ticks_of(log_prices()), settings_with(BOOK, ALL)
    is_past = ticks.rows["time"] < (OPEN + 2 * DAY) * 10**9
    history = learning.learn_on_cores(iter([ticks[is_past]]), settings, {}, cores).history
    warmed, unbroken = replayed([ticks[~is_past]], settings, history), replayed([ticks], settings)
    for name in WEIGHTS:
        for message_type, field in ("bar", "price"), ("daily", "overnight_return"), ("risk", "ret"):
            got, wanted = (fields_of(made, message_type, name)[-1] for made in (warmed, unbroken))
            assert got[field] == pytest.approx(wanted[field])
        first, same = (
            fields_of(warmed, "tvhar", name)[0],
            fields_of(unbroken, "tvhar", name)[72],
        )
        assert first["intraday"]["level"] == pytest.approx(same["intraday"]["level"])


def test_its_risk_warms_from_its_members_daily_returns():
    dates = np.busday_offset("2024-01-01", np.arange(-99, 1))
    returns = np.random.default_rng(0).normal(0, 0.01, (3, 100))
    history = {s: DailySeries.of(dates, ret=own) for s, own in zip("ABC", returns, strict=True)}
    history["same"] = DailySeries.of(dates, ret=WEIGHTS["book"][:3] @ returns)
    ticks = ticks_of(log_prices([0]), [0])
    same = Ticks(("same",), ticks.rows[ticks.rows["code"] == 0])
    made = replayed([ticks, same], settings_with(BOOK, "risk.quarterly_shocks=false"), history)
    book, twin = (fields_of(made, "risk", name)[0] for name in ("book", "same"))
    assert (book["status"], book["from_history"], book["days"]) == ("ok", True, 100)
    assert book["horizons"]["1d"]["var_long"] == pytest.approx(twin["horizons"]["1d"]["var_long"])


@pytest.mark.parametrize(
    ("assignment", "error"),
    [
        ("baskets.A.weights={B=1}", "'A' is a basket's name, and a symbol in the ticks has it too"),
        ("baskets.x.weights={x=1}", "'x' is both a basket and a member"),
        ("baskets.x.weights={A=0}", "weights are all 0"),
        ("baskets.x.weights={A=nan}", "baskets"),
        ("baskets.x.weights={A=1e6}", "divide each position by the book's value"),
        ("baskets.x.wait_seconds=5", "either weights or members"),
        ('baskets.x={weights={A=1}, members=["B"]}', "either weights or members"),
        ("baskets.x.weight={A=1}", "unknown field weight"),
        ('baskets."x*".members=["A"]', "printable characters without"),
    ],
)
def test_a_wrong_basket_is_refused(assignment, error):
    with pytest.raises(VolstreamError, match=error):
        replayed([ticks_of(log_prices([0]), [0])], settings_with(assignment))


def test_a_name_in_the_history_is_refused():
    days = {"book": DailySeries.of(["2024-01-01"], rv=1e-4)}
    with pytest.raises(VolstreamError, match="a symbol in the history has it too"):
        history_of([], settings_with(BOOK), days)


def test_on_real_ticks_its_volatility_is_that_of_five_minute_returns(market_data):
    assert real.volatility_ratios(market_data, real.OF_TICKS["equal"]) == pytest.approx((1, 1), 0.1)
