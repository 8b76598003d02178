"""The dashboard on a narrow touch screen."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.support.browser import checked_page, panel, row_of
from tests.support.page import Served, block
from volstream.daemon.drops import DropsBySymbol
from volstream.daemon.web.feeds import FeedsApi

pytest_plugins = ["tests.support.browser_fixtures"]

WIDTH = 360
IS_WHOLE = f"e => e.scrollWidth <= e.clientWidth && e.getBoundingClientRect().right <= {WIDTH}"


@pytest.fixture
def phone(browser):
    with checked_page(browser, viewport={"width": WIDTH, "height": 740}, has_touch=True) as page:
        yield page


def test_long_symbols_and_the_reasons_for_drops_show_whole(phone, tmp_path, messages):
    options = [f"BTC-27DEC24-100000-{side}" for side in "CP"]
    drops = DropsBySymbol()
    drops.add("bad_price", {options[0]: 3})
    with ExitStack() as stack:
        served = Served(tmp_path / "archive", stack, feeds=FeedsApi(drops=drops))
        served.store([m for symbol in options for m in block(messages, 300, symbol)])
        phone.goto(served.url)
        for symbol in options:
            assert row_of(phone, symbol).get_by_role("link").evaluate(IS_WHOLE)
        assert phone.locator(".feeds p", has_text="send a finite price").evaluate(IS_WHOLE)
        assert phone.locator("html").evaluate(IS_WHOLE)


def test_the_page_stays_still_as_figures_change_and_a_finger_slides(phone, served, messages):
    served.store([m for number in range(280, 300) for m in block(messages, number, "A")])
    phone.goto(f"{served.url}/#/symbol/A")
    blocks, tops = panel(phone, "blocks"), set()
    plot = blocks.locator(".u-over").first
    for number, size in enumerate((1.5, 15.5, 1500.5)):
        figures = {"rv_annualized": size, "variance_annualized": size}
        served.publish(block(messages, 300 + number, "A", **figures))
        expect(blocks).to_contain_text(f"Realized {size}%")
        tops.add(plot.evaluate("plot => plot.getBoundingClientRect().top + scrollY"))
    assert len(tops) == 1

    plot.scroll_into_view_if_needed()
    box, touch = plot.bounding_box(), phone.context.new_cdp_session(phone)
    read = []
    for kind, share in (("touchStart", 0.1), ("touchMove", 0.5), ("touchMove", 0.9)):
        point = {"x": box["x"] + share * box["width"], "y": box["y"] + 50}
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        time = block(messages, 280 + round(22 * share), "A")[0].fields()["time"]
        expect(blocks.locator("time").first).to_contain_text(time[11:19])
        read.append(plot.bounding_box())
    assert read == [box] * 3
