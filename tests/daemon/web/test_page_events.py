"""The dashboard marks scheduled events, lists the next ones, and keeps their names as text."""

import re

import orjson
import pytest
from playwright.sync_api import expect

from tests.support.browser import checked_page, panel, row_of
from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type
from volstream.feeds.simulator.market import Market, Shock
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters.inputs.events import Event, Events

MARKUP = "<img src=x onerror=alert(1)>"
LONG = "W" * 200
HOUR = 3600
RELEASE = 4 * HOUR  # into each session, which is 18:30 UTC

pytest_plugins = ["tests.support.browser_fixtures"]


@pytest.fixture(scope="module")
def story():
    """The messages until 20 minutes before the fourth release, and those of an hour more."""
    shocks = [Shock("event", 1, None, RELEASE, name=MARKUP)]
    simulator = Simulator("SIM", Market(tick_rate=0.5), seed=1, shocks=shocks)
    releases = simulator.events(4)
    last = releases[-1].time
    others = [Event(release.time - 2 * HOUR, "Survey", "low") for release in releases]
    others += [Event(last + HOUR, LONG), Event(last + 6 * HOUR, "Night speech", "medium", "USD")]
    engine = engine_with(*NO_SLOW_MODELS, history=simulator.history(300))
    engine.events = Events([*releases, *others])
    made = [message for ticks in simulator.ticks(4) for message in engine.process(ticks)]
    now = last - 1200
    return [m for m in made if m.time <= now], [m for m in made if now < m.time <= now + HOUR]


def point_at(page, mark):
    mark.locator("..").scroll_into_view_if_needed()
    box = mark.bounding_box()
    page.mouse.move(box["x"] - 1, box["y"] + box["height"] / 2)
    return page.locator(".event-tip:visible")


def share_of_width(mark):
    return mark.evaluate("mark => mark.offsetLeft / mark.parentElement.clientWidth")


def test_an_event_is_listed_then_passes_and_stays_marked_after_a_reload(page, served, story):
    before, after = story
    served.publish(before)
    page.goto(served.url)
    sign = row_of(page, "SIM").locator(".event-sign")
    expect(sign).to_have_attribute("title", f"Scheduled: {MARKUP}")
    expect(panel(page, "coming").locator("li").first).to_contain_text(f"{MARKUP}5 Jan 18:30 UTCSIM")
    row_of(page, "SIM").get_by_role("link").click()

    items = panel(page, "events").locator("li")
    expect(items.locator(".name")).to_have_text([MARKUP, LONG, "Night speech USD"])
    due = of_type(before, "events")[-1]["upcoming"][0]
    effect = f"±{100 * due['move']:.2f}%, adds "
    expect(items.first).to_contain_text(f"5 Jan 18:30 UTC{MARKUP}high{effect}")
    expect(items.first).to_contain_text(f"seen {due['seen']} times")
    expect(items.nth(1)).to_contain_text("only a prior")
    expect(items.nth(2)).to_contain_text("outside the session")
    half_hour = panel(page, "term_structure").locator("tr", has_text="30 min")
    expect(half_hour.locator("+ tr")).to_have_text(MARKUP)

    # 240 blocks of 100 s lie behind, and 102 ahead until the close. The release is in 12.
    coming = panel(page, "cone").locator(".event-mark.coming.weighty")
    assert share_of_width(coming) == pytest.approx((239 + 12) / (239 + 102), abs=0.003)
    expect(point_at(page, coming)).to_contain_text(f"18:30 UTC {MARKUP}Expected: {effect}")
    expect(panel(page, "daily").locator(".event-mark.coming")).to_have_count(1)

    served.publish(after)
    for _ in ("live", "reloaded"):
        expect(items.locator(".name")).to_have_text([LONG, "Night speech USD"])
        marks = panel(page, "blocks").locator("figure.tall .event-mark")
        expect(marks).to_have_count(2)
        release = marks.and_(page.locator(".lined"))  # the survey has no line
        expect(release).to_have_text(MARKUP)
        # Of 240 blocks, 23 have followed the one that it began.
        assert share_of_width(release) == pytest.approx(1 - 23 / 239, abs=0.002)
        expect(point_at(page, release)).to_contain_text(f"{MARKUP}Was expected: ±")
        expect(
            point_at(page, panel(page, "daily").locator(".event-mark").last)
        ).not_to_contain_text("Survey")
        assert page.locator("main img").count() == 0
        page.reload()

    point_at(page, release)
    page.mouse.down()
    page.mouse.up()
    expect(page).to_have_url(re.compile("from=2024-01-05T18:31:40Z&to=2024-01-05T19:31:40Z"))
    expect(panel(page, "cone")).to_contain_text("Forecast before")


def test_a_long_name_does_not_widen_a_phones_page(browser, served, story):
    served.publish(story[0])
    with checked_page(browser, viewport={"width": 360, "height": 740}, has_touch=True) as page:
        page.goto(f"{served.url}/#/symbol/SIM")
        expect(panel(page, "events")).to_contain_text(LONG)
        expect(panel(page, "term_structure").locator(".explanation").last).to_contain_text(LONG)
        mark = panel(page, "cone").locator(".event-mark.coming:not(.weighty)")
        mark.locator("..").scroll_into_view_if_needed()
        box = mark.bounding_box()
        page.touchscreen.tap(box["x"], box["y"] + 20)
        tip = page.locator(".event-tip:visible")
        expect(tip).to_contain_text(LONG)
        assert tip.bounding_box()["width"] < 360
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.touchscreen.tap(2, box["y"])
        expect(tip).to_have_count(0)


def test_an_older_releases_archive_shows_no_events(page, served, story):
    def without_events(value):
        if not isinstance(value, dict):
            return value
        return {key: without_events(own) for key, own in value.items() if key != "events"}

    recent = [message for message in story[0][-200:] if message.type != "events"]
    served.publish([m._replace(payload=orjson.dumps(without_events(m.fields()))) for m in recent])
    page.goto(f"{served.url}/#/symbol/SIM")
    expect(panel(page, "term_structure")).to_contain_text("To the close")
    expect(panel(page, "events")).to_be_hidden()
    assert page.locator(".event-mark, .event-sign, .event-names").count() == 0
    assert not re.search("NaN|undefined|null", page.inner_text("main"))
