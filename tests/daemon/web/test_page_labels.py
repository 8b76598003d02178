"""Prices, axes and statuses say no more and no less than is so."""

import datetime as dt
import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import axis_labels, panel, row_of
from tests.support.engine import NO_SLOW_MODELS, engine_with
from tests.support.page import block, renamed
from tests.support.processes import wait_until
from volstream.feeds.simulator.market import Market
from volstream.feeds.simulator.simulator import Simulator

pytest_plugins = ["tests.support.browser_fixtures"]

QUOTED = {  # recent prices, and the last as it is shown
    "USDJPY": ([101.325, 101.318, 101.331, 101.32], "101.320"),
    "BAC": ([14.17, 14.1799, 14.19, 14.18], "14.18"),
    "EURUSD": ([1.38765, 1.387655, 1.38771, 1.38], "1.38000"),
    "EIGHTHS": ([105.5, 105.25, 105.0, 105.375], "105.375"),
    "BTCJPY": ([1650000, 1650120, 1649000, 1650001], "1,650,001"),
    "SHIB": ([1.234e-5, 1.241e-5, 1.237e-5, 1.23e-5], "0.00001230"),
}


def test_prices_have_the_decimals_in_which_they_are_quoted(page, served, messages):
    for symbol, (prices, _) in QUOTED.items():
        so_far = dict(zip(("open", "high", "low"), prices, strict=False))
        for place, price in enumerate(prices):
            served.store(block(messages, 300 + place, symbol, price=price, so_far=so_far))
    page.goto(served.url)
    for symbol, (_, shown) in QUOTED.items():
        expect(row_of(page, symbol).locator("td").nth(2)).to_have_text(shown)


def test_an_axis_has_no_label_twice(page, served, messages):
    for number in range(9):
        served.store(block(messages, 300 + number, "A", noise_share=-0.53 + number / 2000))
    labels = axis_labels(page, "noise")
    page.goto(f"{served.url}/#/symbol/A")
    shares = wait_until(lambda: [text for text, _ in labels(1) if "%" in text], "the axis")
    assert len(set(shares)) == len(shares) > 1


def test_late_in_an_fx_session_the_date_is_at_midnight_and_the_signature_whole(page, served):
    simulator = Simulator(["FX"], Market(tick_rate=0.2), calendar="FX", start=dt.date(2024, 1, 9))
    engine = engine_with(*NO_SLOW_MODELS, "calendar=FX")
    made = [m for ticks in simulator.ticks(2) for m in engine.process(ticks)]
    served.store(made)
    labels = axis_labels(page, "blocks")
    page.goto(f"{served.url}/#/symbol/FX")
    expect(panel(page, "noise")).to_contain_text(re.compile(r"Kernel \d+\.\d%"))

    # The session of the 10th opens at 22:00 on the 9th.
    page.goto(f"{served.url}/#/symbol/FX?from=2024-01-09T20:00:00Z&to=2024-01-10T02:00:00Z")
    places = wait_until(lambda: "22:00" in dict(labels()) and dict(labels()), "the axis")
    assert places["22:00"] < places["23:00"] < places["10 Jan"] < places["01:00"]


ONE_FACTOR = dict.fromkeys(("rho2", "rho2_se", "factor2", "factor2_variance"))
UNUSABLE = {
    "another fit's": (
        "range_sv",
        {"status": "unidentified", "reason": "one factor fits as well as two", **ONE_FACTOR},
        ["do not use the grey numbers: one factor fits", "One-factor fit"],
    ),
    "a bound": (
        "inverse_gamma",
        {"status": "boundary", "reason": "tau_z is as long as the sample"}
        | {"tau_z": 1000, "tau_z_se": None},
        ["ran into a limit", "the slow relaxation is as long", "1,000 no estimate"],
    ),
    "a wide error": (
        "range_sv",
        {"status": "ok", "reason": None, "rho2": 0.37, "rho2_se": 3.1},
        ["0.370 ± 3.1, weak"],
    ),
}


@pytest.mark.parametrize("case", UNUSABLE)
def test_unusable_numbers_are_grey_and_their_status_is_explained(page, served, messages, case):
    name, fields, texts = UNUSABLE[case]
    fit = renamed(next(m for m in messages if m.type == name), "A", **fields)
    served.store([*block(messages, -1, "A"), fit])
    page.goto(f"{served.url}/#/symbol/A")
    page.get_by_text("The papers' slower models").click()
    for text in texts:
        expect(panel(page, name)).to_contain_text(text)
    grey = page.locator(".back").evaluate("link => getComputedStyle(link).color")
    figures = "td .doubtful" if fields["status"] == "ok" else "td, dd, figcaption b"
    colours = "all => [...new Set(all.map((one) => getComputedStyle(one).color))]"
    assert panel(page, name).locator(figures).evaluate_all(colours) == [grey]
