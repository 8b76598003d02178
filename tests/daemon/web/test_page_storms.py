"""The overview when much is wrong: many alerts, stopped feeds, a backlog and missed messages."""

from collections import Counter
from contextlib import ExitStack
from types import SimpleNamespace

from playwright.sync_api import expect

from tests.support.archives import message
from tests.support.browser import in_both_browsers, panel, row_of
from tests.support.page import Served, alerts, block, renamed
from volstream.daemon.metrics.view import FeedHealth
from volstream.daemon.web.feeds import FeedsApi
from volstream.filters.core.base import iso_time

pytest_plugins = ["tests.support.browser_fixtures"]


def state(messages, symbol, end, firing=(), ratio=1.0, **bar_fields):
    bar, heston, tvhar, forecast = block(messages, 300, symbol, end, **bar_fields)
    watch = tvhar.fields()["vol_of_vol"] | {"firing": list(firing)}
    turbulence = forecast.fields()["turbulence"] | {"status": "ok", "ratio": ratio}
    tvhar = renamed(tvhar, symbol, vol_of_vol=watch)
    return [bar, heston, tvhar, renamed(forecast, symbol, turbulence=turbulence)]


def incident(symbol, time, severity, part_of=None):
    fields = {"id": symbol, "state": "open", "causes": ["turbulence"], "message": "It is wild."}
    fields |= {"since": iso_time(time), "severity": severity, "part_of": part_of}
    return message("incident", symbol, time, **fields)


@in_both_browsers
def test_a_storm_shows_whole_after_a_reload(page, served, messages):
    now, names = int(served.now), [f"S{n:03}" for n in range(297)]
    made = [
        m for n in range(300) for m in alerts("EUR/USD", now - 9000 - 200 * n, now - 8900 - 200 * n)
    ]
    made += state(messages, "EUR/USD", now)
    for place, name in enumerate(names):
        made += state(messages, name, now, ["vol_burst"], ratio=2 + place / 100)
        made += alerts(name, now - 700, now - 600, "vol_of_vol") + alerts(name, now)
        made.append(incident(name, now, "warning", "S000" if place > 59 else None))
    served.publish([*made, incident("EUR/USD", now, "critical")])
    page.goto(served.url)

    expect(page.locator(".summary")).to_have_text("298 open incidents · 297 symbols alerting")
    incidents = page.locator(".incident-list")
    expect(incidents.locator(".line > a.symbol").first).to_have_text("EUR/USD")
    expect(incidents.locator(".pager")).to_contain_text("4 of 61")
    expect(page.locator(".symbols tbody tr").first).to_contain_text(["S296"])
    expect(row_of(page, "S296")).to_contain_text("5.0\N{MULTIPLICATION SIGN}")
    parts = incidents, page.locator(".feeds"), row_of(page, "S296")
    tops = [part.bounding_box()["y"] for part in parts]
    assert tops == sorted(tops)
    assert tops[-1] < page.viewport_size["height"] - 100
    incidents.get_by_role("button", name="Show all 237").click()
    expect(incidents.locator(".links a")).to_have_text(names[60:])

    listed = page.locator("section", has=page.locator(".alerts"))
    groups = listed.locator("li .line")
    expect(listed.locator("header")).to_have_text("Alerts297 firing")
    expect(groups.nth(0)).to_contain_text("297 symbolsBurstfiring")
    listed.get_by_role("button", name="Show all 297").first.click()
    expect(listed.locator("li").first.get_by_role("link")).to_have_count(297)
    listed.get_by_role("button", name="Next").click()  # which reads further back
    expect(groups).to_have_count(10)
    expect(groups.nth(1)).to_contain_text("297 symbolsVol of volended")

    page.get_by_role("searchbox").fill("eurusd")
    expect(page.locator(".symbols a")).to_have_text(["EUR/USD"])
    expect(incidents.locator("li")).to_have_count(1)
    expect(listed.locator(".pager")).to_contain_text("of 250 and older")
    expect(listed.locator("a.symbol")).to_have_text(["EUR/USD"] * 10)
    turn = listed.get_by_role("button", name="Next")
    turn.evaluate("next => { for (let page = 0; page < 25; page++) next.click(); }")
    expect(listed.locator(".pager span")).to_have_text("251\N{EN DASH}260 of 300")


def test_an_end_without_its_start_is_listed(page, served, messages):
    now = int(served.now)
    served.publish(state(messages, "A", now) + alerts("A", now - 600, now)[1:])
    page.goto(served.url)
    expect(page.locator(".alerts li")).to_contain_text("ABurst10 min")


@in_both_browsers
def test_missed_messages_are_read_again(page, served, messages):
    now = int(served.now)
    fires, resolves = alerts("A", now - 300, now - 200)
    served.publish([*state(messages, "A", now - 300, ["vol_burst"]), fires], seconds_ago=300)
    page.goto(served.url)
    expect(page.locator(".alerts [data-alert=firing]")).to_be_visible()
    expect(page.get_by_role("status")).to_contain_text("Connected")
    served.store([*state(messages, "A", now - 200), resolves, incident("A", now - 200, "info")])
    served.publish(state(messages, "A", now))
    expect(page.locator(".alerts li")).to_contain_text("ABurst2 min")
    expect(page.locator(".summary")).to_have_text("1 open incident")


def test_an_alert_whose_end_is_lost_for_good_does_not_stay_firing(page, served, messages):
    now = int(served.now)
    served.publish(state(messages, "A", now) + alerts("A", now - 600))
    page.goto(served.url)
    expect(page.locator(".alerts li")).to_contain_text("ABurstended")


def test_a_start_is_loading_and_a_backlog_is_behind(page, served, messages):
    held = []
    page.route("**/api/latest*", lambda route: held.append(route))
    served.site.unready = "starting"
    with page.expect_request("**/api/latest*"):
        page.goto(served.url)
    expect(page.locator("main")).to_have_text("Loading", use_inner_text=True)
    page.unroute_all()
    page.reload()
    expect(panel(page, "symbols")).to_contain_text("The daemon is starting")

    served.site.unready = None
    served.publish(state(messages, "A", served.now - 3 * 86_400))
    expect(row_of(page, "A").locator("[data-standing]")).to_have_text("Behind")
    expect(page.locator("#lag")).to_contain_text("Behind the clock: 1 symbol, by up to 3 d")
    served.publish(state(messages, "A", served.now))
    expect(row_of(page, "A").locator("[data-standing]")).to_have_text("Live")
    expect(page.locator("#lag")).to_be_hidden()


def test_a_stopped_feed_says_for_how_long_and_what_to_do(page, tmp_path, messages):
    health = {}
    pipeline = SimpleNamespace(symbols=["A"], feed_health=lambda _: health, tick_counts=Counter)
    with ExitStack() as stack:
        served = Served(tmp_path / "archive", stack, feeds=FeedsApi([pipeline]))
        now = int(served.now)
        served.publish(state(messages, "A", now) + state(messages, "OTHERS", now))
        page.clock.install()
        page.goto(served.url)
        expect(page.locator(".summary")).to_have_text("No incident, alert or troubled feed")

        health["A"] = FeedHealth(0, now * 10**9, now * 10**9, True, 9, {}, None, now * 10**9)
        served.ahead = 120
        # Another worker's symbol is known only by its bars.
        quiet = {"status": "quiet", "ticks": 0, "variance_annualized": 0}
        served.publish(state(messages, "OTHERS", now + 100, **quiet))
        page.clock.fast_forward(120_000)
        expect(page.locator(".summary")).to_have_text("2 symbols stale · 1 troubled feed")
        expect(page.locator(".feeds li")).to_contain_text("ANo tick for 2 min. Check that the")
        expect(row_of(page, "OTHERS").locator(".doubtful").first).to_have_text("0.00%")
        expect(row_of(page, "OTHERS").locator("strong")).to_have_count(0)
        row_of(page, "A").get_by_role("link").click()
        expect(page.locator(".heading")).to_contain_text("StaleNo tick for 2 min. Check that the")
