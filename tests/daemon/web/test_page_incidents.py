"""The dashboard leads with incidents, and keeps their text as text."""

import re

import pytest
from playwright.sync_api import expect

from benchmarks.disasters import HOUR, Market, crash
from tests.support.browser import row_of
from tests.support.engine import NO_SLOW_MODELS, engine_with
from volstream.filters import Ticks

MARKUP = "<img src=x onerror=alert(1)>"

pytest_plugins = ["tests.support.browser_fixtures"]


@pytest.fixture(scope="module")
def story():
    """The messages until the incident is critical, and those until it has closed."""
    ticks = Market.steady(2, rate=0.3).after(crash(0.3, 5, 200), 1, HOUR).ticks()
    made = engine_with(*NO_SLOW_MODELS).process(Ticks([MARKUP], ticks.rows))
    now = next(m.time for m in made if m.type == "incident" and b'"critical"' in m.payload)
    return [m for m in made if m.time <= now], [m for m in made if m.time > now]


def test_an_incident_leads_both_pages_until_it_closes(page, served, story):
    served.publish(story[0])
    page.goto(served.url)
    panel = page.locator(".incident-list")
    expect(panel).to_contain_text("Open: 1 critical")
    expect(panel.locator("li p")).to_contain_text(f"{MARKUP}, critical: the price jumped")
    expect(page).to_have_title("(1) volstream")
    expect(row_of(page, MARKUP).locator("[data-severity=critical]")).to_be_visible()
    assert panel.bounding_box()["y"] < row_of(page, MARKUP).bounding_box()["y"]

    panel.locator("a.symbol").click()
    expect(page.locator(".heading [data-severity=critical]")).to_be_visible()
    served.publish(story[1])
    expect(panel).to_contain_text("None is open")
    expect(panel.locator("li").first).to_contain_text(re.compile("closed after.*is over"))
    expect(page.locator(".heading [data-severity]")).to_have_count(0)
    expect(page.locator("img[src=x]")).to_have_count(0)
