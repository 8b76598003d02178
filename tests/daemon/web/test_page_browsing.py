"""Finding a symbol on the dashboard: by standing, among many, and on a phone."""

import time
from functools import partial

from playwright.sync_api import expect

from tests.support.browser import checked_page, drawing, in_both_browsers, panel, row_of
from tests.support.page import block
from tests.support.processes import wait_until

pytest_plugins = ["tests.support.browser_fixtures"]

# The timer that saves a scroll goes off when the address has changed, before the page hears of it.
BACK_AS_THE_SCROLL_IS_SAVED = """() => {
  const usual = setTimeout;
  window.setTimeout = (save) => addEventListener("popstate", save, { once: true });
  dispatchEvent(new Event("scroll"));
  window.setTimeout = usual;
  history.back();
}"""


def test_standings_on_live_and_replayed_feeds(page, served, messages):
    page.goto(served.url)
    expect(page.get_by_text("No symbols yet")).to_be_visible()
    now, night = time.time(), 63_000
    cases = {  # the standing, the block's number, seconds since it came, and its fields
        "on time": ("Live", 300, 0, {"end": now}),
        "round the clock": ("Live", 300, 0, {"end": now, "last": True}),
        "first block": ("Warming up", 0, 0, {"end": now}),
        "overdue": ("Stale", 300, 200, {"end": now - 200}),
        "no ticks": ("Stale", 300, 0, {"end": now, "status": "outage"}),
        "night": ("Closed", 300, 9000, {"end": now - 9000, "pause": night, "last": True}),
        "lunch": ("Closed", 300, 900, {"end": now - 900, "pause": 3600}),
        "missed the open": ("Stale", 300, 70_000, {"end": now - 70_000, "pause": night}),
        "replay running": ("Behind", 300, 0, {}),
        "replay stopped": ("Stale", 300, 400, {}),
        "replay finished": ("Closed", 300, 400, {"pause": night, "last": True}),
    }
    for symbol, (_, number, ago, fields) in cases.items():
        served.publish(block(messages, number, symbol, **fields), ago)
    # The viewer's clock is a day out; the daemon's counts.
    page.clock.set_system_time(now + 86_400)
    page.reload()
    badges = {s: row_of(page, s).locator(".badge[data-standing]") for s in cases}
    for symbol, (standing, *_) in cases.items():
        expect(badges[symbol]).to_have_text(standing)
    colours = {badge.evaluate("b => getComputedStyle(b).color") for badge in badges.values()}
    assert len(colours) == 4
    page.get_by_role("button", name="Closed 3").click()
    expect(page.locator(".symbols a")).to_have_text(["lunch", "night", "replay finished"])


def test_a_thousand_symbols_sort_search_and_page(page, served, messages):
    def volatility(number):
        return None if number == 5 else 1.0 + (number * 7) % 1000

    blocks = [block(messages, 300, f"S{n}", variance_annualized=volatility(n)) for n in range(1000)]
    served.publish([message for one in blocks for message in one])
    page.goto(served.url)
    names = page.locator(".symbols a")
    expect(names).to_have_text([f"S{n}" for n in range(50)])
    panel(page, "symbols").get_by_role("button", name="Next").click()
    expect(names.first).to_have_text("S50")

    rising = [f"S{n}" for n in sorted(set(range(1000)) - {5}, key=volatility)]
    for order in (rising[::-1], rising):
        page.get_by_role("button", name="Block vol").click()
        expect(names).to_have_text(order[:50])
    served.publish(block(messages, 301, "S998", variance_annualized=0.5))
    expect(names.first).to_have_text("S998")

    page.get_by_role("searchbox").fill("s99")
    expect(names).to_have_count(11)
    row_of(page, "S990").locator("td").nth(2).click()
    expect(page.get_by_role("heading", level=1)).to_have_text("S990")
    page.go_back()
    expect(names).to_have_count(11)
    found = names.all_inner_texts()
    page.reload()
    expect(names).to_have_text(found)
    expect(page.get_by_role("searchbox")).to_have_value("s99")
    expect(page.locator("th[aria-sort=ascending]")).to_have_text("Block vol")


@in_both_browsers
def test_back_returns_to_the_place_and_a_row_that_moves_keeps_the_focus(page, served, messages):
    def blocks(number, volatility):
        own = (
            block(messages, number, f"S{n}", variance_annualized=volatility(n)) for n in range(50)
        )
        return [message for one in own for message in one]

    served.publish(blocks(300, lambda n: n))
    page.goto(f"{served.url}/#/?sort=block_vol")
    link = row_of(page, "S40").get_by_role("link")
    link.focus()
    served.publish(blocks(301, lambda n: (n + 5) % 50))
    expect(page.locator(".symbols a").nth(45)).to_have_text("S40")
    expect(link).to_be_focused()

    link.scroll_into_view_if_needed()
    top = page.evaluate("scrollY")
    assert top > 500
    page.wait_for_function("top => history.state.top === top", arg=top)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("S40")
    assert page.evaluate("scrollY") == 0
    for step in (partial(page.evaluate, BACK_AS_THE_SCROLL_IS_SAVED), page.reload):
        step()
        expect(link).to_be_visible()
        page.wait_for_function("top => scrollY === top", arg=top)


def test_a_phone_in_the_dark(browser, served, messages):
    served.publish(messages)
    phone = {"viewport": {"width": 360, "height": 740}, "timezone_id": "Asia/Tokyo"}
    with checked_page(browser, color_scheme="dark", **phone) as page:
        fits = "e => e.scrollWidth <= e.clientWidth"
        page.goto(served.url)
        expect(row_of(page, "SIM")).to_be_visible()
        assert page.locator(".scroller").evaluate(fits)
        row_of(page, "SIM").get_by_role("link").click()
        dark = drawing(panel(page, "blocks"))
        assert page.locator("html").evaluate(fits)

        page.get_by_role("button", name="Dark").click()
        wait_until(lambda: drawing(panel(page, "blocks")) != dark, "the chart to change colours")
        expect(page.locator(".heading")).to_contain_text("2024-01-05 21:00:00 UTC")
        page.get_by_label("Time zone").select_option("Local")
        page.reload()
        expect(page.locator(".heading")).to_contain_text("2024-01-06 06:00:00 GMT+9")
        expect(page.locator("html")).to_have_css("color-scheme", "light")
