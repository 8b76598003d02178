"""The dashboard shows a history's risk before any block, and a storm as one incident."""

import math

from playwright.sync_api import expect

from tests.filters.risk.test_risk import NOON, steady_days
from tests.support.baskets import (
    ALL,
    DAY,
    OPEN,
    STORM,
    log_prices,
    replayed,
    settings_with,
    ticks_of,
)
from tests.support.browser import row_of
from volstream.daemon.engine.morning import before_the_open
from volstream.daemon.engine.profiles import Profiles
from volstream.filters.inputs.events import NO_EVENTS

pytest_plugins = ["tests.support.browser_fixtures"]


def test_a_history_shows_before_the_open_and_says_when_it_is_stale(page, served):
    start = "A", steady_days(), Profiles(settings_with())["A"], NO_EVENTS
    served.publish(messages := before_the_open(*start, NOON).messages)
    loss = -100 * math.expm1(-messages[1].fields()["horizons"]["1d"]["var_long"])
    page.goto(served.url)
    expect(row_of(page, "A")).to_contain_text(f"{loss:.1f}%")
    row_of(page, "A").get_by_role("link").click()
    panel = page.locator("[data-panel=risk]")
    expect(panel).to_contain_text("from the history's last close, 2024-01-01")
    expect(panel).to_contain_text(f"\N{MINUS SIGN}{loss:.2f}%")
    expect(page.locator("[data-panel=daily]")).to_contain_text("Next week")
    served.publish(before_the_open(*start, NOON + DAY).messages)
    expect(panel).to_contain_text("a later session has closed")


def test_a_storm_is_one_entry_and_a_basket_names_what_it_lacks(page, served):
    settings = settings_with(
        ALL, "baskets.typo.weights={A=1, X=1}", "symbols.typo.incidents.enabled=false"
    )
    made = replayed([ticks_of(log_prices(storm=30))], settings)
    served.publish([message for message in made if message.time <= OPEN + STORM + 300])
    page.goto(served.url)
    expect(page.locator(".incident-list li")).to_have_count(1)
    expect(page.locator(".incident-list .parts").get_by_role("link")).to_have_count(6)
    expect(page.locator("[data-panel=baskets] a")).to_have_text(["all", "typo"])
    expect(row_of(page, "all")).to_contain_text("Basket of 6")
    badge = row_of(page, "typo").locator("[data-basket=uncertain]")
    expect(badge).to_have_text("1 absent of 2")
    expect(badge).to_have_attribute("title", "the basket lacks 1 of its 2 members (unknown: X)")
