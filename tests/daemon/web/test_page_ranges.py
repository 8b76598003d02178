"""Looking back on a symbol's page: its range of time, its linked charts and its time zone."""

import datetime as dt
import re
from contextlib import ExitStack
from urllib.parse import parse_qs

import pytest
from playwright.sync_api import expect

from tests.support.browser import axis_labels, drag, in_both_browsers, panel, point_at
from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from tests.support.page import Served
from volstream.daemon.settings.load import load_settings
from volstream.daemon.web.about import About
from volstream.feeds.simulator.market import Market, Shock
from volstream.feeds.simulator.simulator import Simulator

pytest_plugins = ["tests.support.browser_fixtures"]


@pytest.fixture(scope="module")
def story():
    """Sixteen sessions from 2 January, of which the archive keeps those from the 10th."""
    burst = Shock("burst", 400, session=8, second=7200, seconds=100)
    start, market = dt.date(2024, 1, 2), Market(tick_rate=0.2)
    simulator = Simulator(["SIM"], market, start=start, seed=1, shocks=[burst])
    engine = engine_with(*NO_SLOW_MODELS, history=simulator.history(300))
    return run_to_end(engine, simulator.ticks(16))


@pytest.fixture(scope="module")
def url(story, tmp_path_factory):
    with ExitStack() as stack:
        about = About.of(load_settings())
        served = Served(tmp_path_factory.mktemp("ranges") / "archive", stack, about=about)
        served.store(story)
        yield f"{served.url}/#/symbol/SIM"


def at(story, message_type, time):
    return next(m for m in of_type(story, message_type) if m["time"] == time)


def range_of(page):
    expect(page.locator(".symbol-page")).to_have_attribute("aria-busy", "false")
    found = parse_qs(page.evaluate("location.hash").partition("?")[2])
    return found.get("from", [None])[0], found.get("to", [None])[0]


@in_both_browsers
def test_dragging_and_dates_choose_a_range_that_the_link_keeps(page, url, story):
    page.goto(url)
    blocks, heading = panel(page, "blocks"), page.locator(".heading")
    drag(blocks, 0.25, 0.5)
    expect(heading).to_contain_text("Looking back")
    first, last = range_of(page)
    times = [bar["time"] for bar in of_type(story, "bar")][-240:]
    assert (times.index(first), times.index(last)) == pytest.approx((60, 120), abs=1)

    page.reload()
    expect(heading).to_contain_text(last[11:19])
    then = at(story, "forecast", last)["horizons"]["30m"]["forecast_annualized"]
    expect(page.locator(".tile", has_text="30 min")).to_contain_text(f"{then:.1f}%")
    point_at(blocks, 0)
    expected = at(story, "tvhar", times[times.index(first) - 1])["intraday"]["forecast_annualized"]
    expect(blocks.locator("figcaption").first).to_contain_text(f"Forecast {expected:.1f}%")
    expect(panel(page, "cone").locator("figcaption time")).to_contain_text(first[11:19])

    page.get_by_label("Time zone").select_option("Exchange")
    page.get_by_label("From", exact=True).fill("2024-01-16T10:00")
    page.get_by_label("To", exact=True).fill("2024-01-16T12:00")
    page.get_by_role("button", name="Show", exact=True).click()
    expect(heading).to_contain_text("2024-01-16 12:00:00 EST")
    assert range_of(page) == ("2024-01-16T15:00:00Z", "2024-01-16T17:00:59Z")
    page.get_by_label("Earlier").click()
    expect(heading).to_contain_text("2024-01-16 11:00:00 EST")
    page.get_by_role("button", name="Latest").click()
    expect(heading).to_contain_text("2024-01-24 16:00:00 EST")
    assert range_of(page) == (None, None)


@in_both_browsers
def test_a_click_on_an_incident_or_an_alert_charts_it(page, url, story):
    alert = next(m for m in of_type(story, "alert") if m["kind"] == "vol_burst")
    page.goto(f"{url}?from=2024-01-12&to=2024-01-12")
    for name in ("alerts", "incidents"):
        panel(page, name).locator("li", has_text=alert["since"][11:16]).last.locator("p").click()
        expect(panel(page, "cone")).to_contain_text("Forecast before")
        assert range_of(page)[0] == alert["since"]
        expect(page.get_by_label("From", exact=True)).to_have_value("2024-01-12T14:51")
        page.evaluate("history.back()")
        expect(panel(page, "cone")).not_to_contain_text("Forecast before")


def test_a_long_range_keeps_its_spike_and_says_where_the_archive_ends(page, url, story):
    labels = axis_labels(page, "blocks")
    page.goto(url)
    page.get_by_role("button", name="Month").click()
    note = page.locator(".range p")
    expect(note).to_contain_text("no block before 2024-01-10 21:00 UTC. It keeps 14 days")
    expect(note).to_contain_text(re.compile(r"Thinned to \d{3} of 2,107 blocks"))
    spike = max(bar["variance_annualized"] or 0 for bar in of_type(story, "bar"))
    assert max(float(text[:-1]) for text, _ in labels() if text.endswith("%")) > 0.75 * spike

    page.goto(f"{url}?from=2024-01-03&to=2024-01-04")
    expect(panel(page, "blocks")).to_be_hidden()
    expect(note).to_contain_text("no block before")
    day = of_type(story, "tvhar_daily")[2]
    expect(panel(page, "daily")).to_contain_text(f"{day['observed_annualized']:.1f}%2024-01-04")
    page.goto(f"{url}?from=last+week")
    expect(note).to_contain_text("The link's range is not used")
    expect(panel(page, "blocks")).to_be_visible()


def test_an_open_range_follows_the_present_and_a_closed_one_stays(page, served, story):
    before, after = ([m for m in story[-400:] if m.time <= t] for t in (story[-200].time, 2**40))
    served.publish(before)
    shown = of_type(before, "bar")[-9]["time"]
    for query, last in (
        (f"to={shown}", shown),
        (f"from={shown}", of_type(after, "bar")[-1]["time"]),
    ):
        page.goto(f"{served.url}/#/symbol/SIM?{query}")
        expect(page.locator(".symbol-page")).to_have_attribute("aria-busy", "false")
        served.publish(after[:-100] if last == shown else after)
        expect(panel(page, "blocks").locator("time").first).to_contain_text(last[11:19])


def test_charts_are_linked_by_time_and_give_the_weeks_and_months_mean(page, url, story):
    page.goto(url)
    daily, coefficients = (
        panel(page, name).locator("figure:visible time") for name in ("daily", "coefficients")
    )
    point_at(panel(page, "daily"), 0.5)
    expect(daily).to_contain_text("2023")
    expect(coefficients).to_have_text(daily.inner_text())
    point_at(panel(page, "blocks"), 0)
    expect(daily).to_have_text("2024-01-23")

    rows = panel(page, "daily").locator("tbody tr")
    for place, horizon in enumerate(of_type(story, "tvhar_daily")[-1]["ensemble_horizons"]):
        name = ("session", "week", "month")[place]
        expect(rows.nth(place)).to_contain_text(f"Next {name}{horizon['average_annualized']:.1f}%")

    drag(panel(page, "daily"), 0.96, 0.99)
    expect(page.locator(".heading")).to_contain_text("Looking back")
    assert all(time.startswith("2024-01") for time in range_of(page))
