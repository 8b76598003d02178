"""Whole backtests, against plain loops over the published messages."""

import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from scipy import stats

from tests.filters.risk.test_risk import risk_of, steady_days
from tests.support.baskets import BOOK, DAY, log_prices, seconds_of, ticks_of
from tests.support.processes import volstream
from volstream.daemon import backtest, replay
from volstream.filters import DailySeries, VolstreamError

DAYS = [day for day in range(112) if day % 7 not in (4, 5)]
HOURS = "10:00-11:00 UTC"
MARKUP = "<img src=x onerror=alert(1)>"

pytest_plugins = ["tests.support.browser_fixtures"]


@pytest.fixture(scope="module")
def ticks():
    ticks = ticks_of(log_prices(DAYS), DAYS)
    return ticks[ticks.rows["code"] == 0]


@pytest.fixture(scope="module")
def found(ticks):
    return backtest(ticks, calendar=HOURS).to_dict()["horizons"]


@pytest.fixture(scope="module")
def published(ticks):
    messages = [*replay(ticks, calendar=HOURS, types=["bar", "forecast"])]
    return {name: [m for m in messages if m["type"] == name] for name in ("bar", "forecast")}


def pinball(outcome, quantile, share):
    return (
        share * (outcome - quantile) if outcome >= quantile else (1 - share) * (quantile - outcome)
    )


@pytest.mark.parametrize("horizon", ["30m", "close"])
def test_a_ranges_figures_are_those_of_a_plain_loop(found, published, horizon):
    bars = published["bar"]
    place = {bar["time"]: number for number, bar in enumerate(bars)}
    counts, apart, free, qlikes, exceptions = Counter(), Counter(), 0, [], []
    for first, forecast in enumerate(published["forecast"]):
        own = forecast["horizons"][horizon]
        if own["level"] is None or (last := place.get(own["end"])) is None:
            continue
        move = np.log(bars[last]["price"] / bars[first]["price"])
        outcome = Counter(
            count=1, falls=int(move < own["move_lower"]), rises=int(move > own["move_upper"])
        )
        counts.update(outcome)
        if first >= free:
            apart.update(outcome)
            exceptions += [own["end"]] * (outcome.total() > 1)
            free = last
        ratio = np.mean([bar["variance"] for bar in bars[first + 1 : last + 1]]) / own["level"]
        qlikes.append(ratio - np.log(ratio) - 1)
    report = found[horizon]
    assert report["breaches"] == counts
    assert counts["falls"]
    for test in report["tests"]:
        assert (test["count"], test["breaches"]) == (apart["count"], apart[test["tail"]])
    assert [own["end"] for own in report["exceptions"]] == exceptions
    assert report["qlike"]["volstream"] == pytest.approx(
        np.mean(qlikes[-report["qlike"]["count"] :])
    )
    for name in "by_status", "by_hour", "by_gap", "by_month", "by_symbol":
        assert pd.DataFrame(report[name]).sum(axis=1).to_dict() == counts


@pytest.fixture(scope="module")
def half_a_year():
    """Enough for the rival HAR: the backtest, and the messages of risk."""
    days = [day for day in range(182) if day % 7 not in (4, 5)]
    ticks = ticks_of(log_prices(days), days)
    ticks = ticks[ticks.rows["code"] == 0]
    risks = [*replay(ticks, calendar=HOURS, types=["risk"])]
    return backtest(ticks, calendar=HOURS).to_dict()["horizons"], risks


@pytest.mark.parametrize(("horizon", "days"), [("1d", 1), ("10d", 10)])
def test_the_quantile_losses_are_those_of_a_plain_loop(half_a_year, horizon, days):
    (found, risks), ours, theirs = half_a_year, [], []
    returns = [risk["ret"] for risk in risks]
    for day in range(22, len(risks) - days):
        weights = 0.94 ** np.arange(day)[::-1]
        variance = np.average(np.square(returns[1 : day + 1]), weights=weights)
        limit, own = (
            stats.norm.ppf(0.99) * np.sqrt(days * variance),
            risks[day]["horizons"][horizon],
        )
        move = sum(returns[day + 1 : day + 1 + days])
        ours.append(pinball(move, -own["var_long"], 0.01) + pinball(move, own["var_short"], 0.99))
        theirs.append(pinball(move, -limit, 0.01) + pinball(move, limit, 0.99))
    report = found[horizon]
    assert report["verdict"] == "too_few"
    assert report["breaches"]["count"] == len(risks) - days
    loss = report["quantile_loss"]
    last = slice(-loss["count"], None)
    assert loss["volstream"] == pytest.approx(np.mean(ours[last]) / 2)
    assert loss["riskmetrics"]["loss"] == pytest.approx(np.mean(theirs[last]) / 2)


def test_a_forecast_made_too_narrow_fails(ticks, found):
    assert found["5m"]["verdict"] == "passed"
    narrow = backtest(ticks, calendar=HOURS, scale=0.7)
    assert (narrow.verdict, narrow.to_dict()["horizons"]["5m"]["verdict"]) == (
        "failed",
        "too_narrow",
    )
    days = steady_days(2500)
    assert [backtest(days, calendar=HOURS, scale=own).verdict for own in (1, 0.7)] == [
        "passed",
        "failed",
    ]


def test_days_are_scored_as_the_daemon_would_have_published_them():
    days = steady_days(300)
    later = days.followed_by(DailySeries.of(["2024-01-02"], rv=1e-4, ret=-0.1))
    own = backtest(later, {"events.fomc": False}, calendar=HOURS, since="2024-01-02").to_dict()[
        "horizons"
    ]["1d"]
    (breach,) = own["exceptions"]
    assert (breach["start"], breach["end"], breach["ret"]) == (
        "2024-01-01",
        "2024-01-02",
        pytest.approx(-0.1),
    )
    assert breach["limit"] == pytest.approx(-risk_of(days)["horizons"]["1d"]["var_long"])


def test_a_split_is_named_and_is_no_breach():
    logs = log_prices()
    logs[0, seconds_of(range(3)) >= 2 * DAY] -= np.log(4)
    report = backtest(ticks_of(logs), calendar=HOURS)
    assert report.to_dict()["splits"] == {"A": ["2024-01-04"]}
    breaches = (
        own for horizon in report.to_dict()["horizons"].values() for own in horizon["exceptions"]
    )
    assert all(abs(own["ret"]) < 0.1 for own in breaches)
    assert "too few data to judge" in str(report)


@pytest.mark.parametrize(
    ("keywords", "error"),
    [
        ({"scale": 0}, "above 0"),
        ({"since": "soon"}, "not a date"),
        ({"since": "2024-02-01", "until": "2024-01-01"}, "after their end"),
        ({"history": steady_days(30)}, "takes no history"),
    ],
)
def test_wrong_arguments_are_named(keywords, error):
    with pytest.raises(VolstreamError, match=error):
        backtest(steady_days(30), **keywords)


@pytest.mark.parametrize("count", [1, 2, 30])
def test_few_days_or_none_to_score_are_no_fault(count):
    for since in None, "2030-01-01":
        report = backtest(steady_days(count), calendar=HOURS, since=since)
        assert report.verdict == "too_few"
        assert "too few data" in report.to_html()


def test_the_command_reads_days_and_its_page_needs_nothing_else(tmp_path, page):
    frames = [
        steady_days(seed=n).to_frame().assign(symbol=s) for n, s in enumerate([MARKUP, *"ABC"])
    ]
    pd.concat(frames).to_csv(days := tmp_path / "days.csv")
    command = "backtest", days, "--calendar", HOURS, "--set", BOOK
    found = json.loads(volstream(*command, "--json", "--html", tmp_path / "report.html").stdout)
    assert (found["verdict"], found["symbols"]) == ("passed", [MARKUP, *"ABC", "book"])
    requests = []
    page.on("request", lambda request: requests.append(request.url.partition(":")[0]))
    page.set_content((tmp_path / "report.html").read_text())
    expect(page.locator(".verdict")).to_contain_text("PASSED")
    expect(page.get_by_role("cell", name=MARKUP, include_hidden=True).first).to_be_attached()
    assert (
        page.locator("img").evaluate_all("all => all.map(own => own.naturalWidth > 0)")
        == [True] * 2
    )
    assert set(requests) <= {"data"}


def test_the_command_replays_ticks(tick_file):
    printed = volstream("backtest", tick_file).stdout
    assert printed.startswith("Backtest of SIM, ")
    assert "Exceptions at 5m" in printed


def test_the_library_reads_several_files_of_days_as_the_command_does(tmp_path, tick_file):
    paths = [tmp_path / "A.csv", tmp_path / "B.csv"]
    for seed, path in enumerate(paths):
        steady_days(300, seed=seed).to_frame().to_csv(path)
    printed = json.loads(volstream("backtest", *paths, "--calendar", HOURS, "--json").stdout)
    assert backtest(paths, calendar=HOURS).to_dict() == printed
    assert printed["symbols"] == ["A", "B"]
    assert "QLIKE of the variance" in volstream("backtest", *paths, "--calendar", HOURS).stdout
    with pytest.raises(VolstreamError, match="or as a history"):
        backtest([paths[0], tick_file])
