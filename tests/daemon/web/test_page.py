"""The dashboard in a browser, over a real server and messages that the engine made."""

import datetime as dt
import math
import re
import time
from contextlib import ExitStack
from dataclasses import replace
from statistics import fmean

import msgspec
import orjson
import pytest
from playwright.sync_api import expect

from tests.daemon.engine.test_bars import bars_of, walk
from tests.support.browser import checked_page, drawing, panel, row_of
from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, wait_until
from tests.support.site import Site
from volstream.daemon.archive.writer import Archive
from volstream.daemon.models import BLOCK_TYPES
from volstream.daemon.settings.web import ArchiveSettings
from volstream.feeds.simulator.market import Market
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters import DailySeries, Ticks
from volstream.filters.alerts.results import VolOfVolState
from volstream.filters.base import failed, iso_time
from volstream.filters.forecast.results import HorizonForecast, Horizons, Outlook, SessionForecast
from volstream.filters.intraday.results import IntradayState
from volstream.filters.tvhar.results import DailyState, EnsembleState

DASH = "\N{EN DASH}"

pytest_plugins = ["tests.support.browser_fixtures"]


@pytest.fixture(scope="module")
def messages():
    """Four sessions of one symbol after a long history, with the last close's fits."""
    simulator = Simulator(["SIM"], Market(tick_rate=0.5), start=dt.date(2024, 1, 2), seed=1)
    engine = engine_with(history=simulator.history(1000))
    made = [message for ticks in simulator.ticks(4) for message in engine.process(ticks)]
    made += engine.finish()
    return made + [fit.run() for fit in engine.take_fits() if fit.time == made[-1].time]


class Served:
    def __init__(self, path, stack, **options):
        self.now = time.time()
        self._archive = stack.enter_context(
            Archive(path, ArchiveSettings(), clock=lambda: self.now)
        )
        self.site = Site(path, stack, **options)
        self.url = self.site.server.url

    def publish(self, messages, seconds_ago=0):
        self.now = time.time() - seconds_ago
        self._archive.add(messages)
        self.site.broadcast(messages)


@pytest.fixture
def served(tmp_path):
    with ExitStack() as stack:
        yield Served(tmp_path / "archive", stack)


def block(messages, number, symbol, end=None, pause=0, **bar_fields):
    """One block's messages under another name, and perhaps at another time."""
    original = [m.time for m in messages if m.type == "bar"][number]
    end = int(end or original)
    common = {"symbol": symbol, "time": iso_time(end)}
    of_bar = {"next_time": iso_time(end + 100 + pause), **bar_fields}
    return [
        m._replace(
            symbol=symbol,
            time=end,
            payload=orjson.dumps(m.fields() | common | (of_bar if m.type == "bar" else {})),
        )
        for m in messages
        if m.time == original and m.type in BLOCK_TYPES
    ]


def test_every_panel_shows_its_payload(page, served, messages):
    served.publish(messages)
    page.goto(f"{served.url}/#/symbol/SIM")

    def newest(message_type):
        return of_type(messages, message_type)[-1]

    forecast_for_last_block = of_type(messages, "tvhar")[-2]["intraday"]["forecast_annualized"]
    shown = {
        "blocks": f"Forecast {forecast_for_last_block:.1f}%"
        f"Realized {newest('bar')['variance_annualized']:.1f}%",
        "daily": f"Realized {newest('daily')['rv_annualized']:.1f}%",
        "coefficients": f"Day {newest('tvhar_daily')['coefficients'][0]:.3f}",
        "heston": f"√θ {newest('heston')['theta_annualized']:.1f}%",
        "range_sv": f"Filtered {newest('range_sv')['volatility_annualized']:.1f}%",
        "two_factor": f"volatility {newest('two_factor')['smile']['at_the_money_annualized']:.1f}%",
        "inverse_gamma": f"Days{newest('inverse_gamma')['days']:,}",
    }
    for name, text in shown.items():
        expect(panel(page, name)).to_contain_text(text)
        expect(panel(page, name).locator("canvas:visible").first).to_be_visible()
    for name in ("heston", "range_sv", "two_factor", "inverse_gamma"):
        status = newest(name)["status"].replace("_", " ")
        expect(panel(page, name).locator("header .badge")).to_have_text(status)

    for name, button in [
        ("blocks", "1,200"),
        ("coefficients", "Provisional"),
        ("coefficients", "Intraday"),
        ("inverse_gamma", "Leverage"),
    ]:
        part = panel(page, name)
        before = drawing(part)
        part.get_by_role("button", name=button).click()
        wait_until(lambda part=part, before=before: drawing(part) != before, f"{button} to draw")
    assert not re.search("NaN|undefined|null|Infinity", page.inner_text("main"))


def test_the_forecast_is_in_the_overview_and_on_the_symbols_page(page, served, messages):
    shown = [m for number in range(800, 900) for m in block(messages, number, "SIM")]
    served.publish(shown)
    forecast = of_type(shown, "forecast")[-1]
    horizons, price = forecast["horizons"], forecast["price"]
    parts = horizons["30m"], forecast["today"], forecast["tomorrow"]
    figures = "".join(f"{part['forecast_annualized']:.1f}%" for part in parts)
    move = max(abs(math.expm1(horizons["close"][side])) for side in ("move_lower", "move_upper"))
    page.goto(served.url)
    expect(row_of(page, "SIM")).to_contain_text(f"{figures}±{move:.2%}")

    row_of(page, "SIM").get_by_role("link").click()
    rows = panel(page, "term_structure").locator("tbody tr")
    for at, one in enumerate([*horizons.values(), *parts[1:]]):
        interval = f"{one['lower_annualized']:.1f}{DASH}{one['upper_annualized']:.1f}%"
        expect(rows.nth(at)).to_contain_text(f"{one['forecast_annualized']:.1f}%{interval}ok")
    for at, one in enumerate(horizons.values()):
        low, high = (f"{price * math.exp(one[s]):.2f}" for s in ("move_lower", "move_upper"))
        row = panel(page, "cone").locator("tbody tr").nth(at)
        expect(row).to_contain_text(f"{one['end'][11:16]}{low}{DASH}{high}")
    # Within two hours of the close, the cone's far end is in the next session.
    plot = panel(page, "cone").locator(".u-over")
    plot.hover(position={"x": plot.bounding_box()["width"] - 3, "y": 20})
    caption = panel(page, "cone").locator("figcaption")
    expect(caption).to_contain_text(f"to {price * math.exp(horizons['2h']['move_upper']):.2f}")
    expect(caption).to_contain_text("2024-01-08")
    scores = horizons["5m"]["scores"]
    expect(panel(page, "record")).to_contain_text(f"In {scores['count']} forecasts, the price left")


def test_scores_are_put_into_words(page, served):
    page.goto(served.url)
    sound = {"count": 60_000, "error": 1, "smoothing_error": 2, "coverage": 0.95, "breaches": 0.01}
    verdict = 'async (s) => (await import("./static/js/horizons.js")).verdictOf(s).words'
    for change, words in [
        ({}, "Holds so far"),
        ({"count": 179}, "Too early to judge"),
        ({"breaches": 0.02}, "Too narrow: allow for more"),
        ({"coverage": 0.9, "breaches": 0}, "Too narrow: allow for more"),
        ({"breaches": 0.02, "count": 600}, "Narrow, perhaps by chance"),
        ({"coverage": 0.99}, "Wider than needed"),
        ({"error": 3}, "Holds, but smoothing errs less"),
    ]:
        assert page.evaluate(verdict, sound | change) == words


def test_on_bars_what_needs_ticks_says_so_and_draws_nothing(page, served):
    served.publish(engine_with().process(bars_of(walk(1))[:100]))
    page.goto(f"{served.url}/#/symbol/A")
    expect(page.locator(".tile").first).to_contain_text("2 bars")
    expect(panel(page, "cone").locator("tbody th").first).to_have_text("6 min")
    for name in ("noise", "heston"):
        expect(panel(page, name).locator("header .badge")).to_have_text("unsupported")
        expect(panel(page, name).locator("figure:visible")).to_have_count(0)


def test_the_days_of_a_history_are_drawn_before_the_first_close(page, served):
    simulator = Simulator(["SIM"], Market(tick_rate=0.5), start=dt.date(2024, 1, 2), seed=1)
    days = simulator.history(300)["SIM"]
    engine = engine_with(history={"SIM": DailySeries.of(days.date, log_range=days.log_range)})
    made = engine.process(Ticks.concat(list(simulator.ticks(1)))[:500])
    served.publish(made)
    page.goto(f"{served.url}/#/symbol/SIM")
    last = of_type(made, "history")[0]["days"][-1]
    expect(panel(page, "daily")).to_contain_text(f"From range {last['observed_annualized']:.1f}%")
    expect(panel(page, "daily")).to_contain_text(last["session"])
    expect(panel(page, "coefficients").locator("canvas:visible").first).to_be_visible()


def test_bounce_shows_as_the_gap_between_the_robust_and_the_plain_figure(page, served):
    market = replace(Market.pure_heston(), price=20, tick_size=0.01)
    made = run_to_end(engine_with(*NO_SLOW_MODELS), Simulator("CENTS", market).ticks(2))
    served.publish(made)
    bar, daily = of_type(made, "bar")[-1], of_type(made, "daily")[-1]
    robust, plain = (f"{bar[name]:.1f}%" for name in ("variance_annualized", "rv_annualized"))
    page.goto(served.url)
    expect(row_of(page, "CENTS").locator("strong")).to_have_text(robust)
    row_of(page, "CENTS").get_by_role("link").click()
    expect(page.locator(".tile").first).to_contain_text(f"{robust} plain {plain}")
    expect(panel(page, "blocks")).to_contain_text(re.compile(f"Plain {plain}.*Realized {robust}"))

    noise = panel(page, "noise")
    expect(noise.locator("header .badge")).to_have_text("ok")
    expect(page.get_by_text("Learning noise")).to_have_count(0)
    expect(noise).to_contain_text(f"Noise {bar['noise_share']:.0%}")
    expect(noise).to_contain_text(f"Realized kernel{100 * math.sqrt(252 * daily['rk']):.1f}%")
    today = [b["variance_annualized"] for b in of_type(made, "bar")[-daily["blocks"] :]]
    session = f"Realized {math.sqrt(fmean(value**2 for value in today)):.1f}%"
    signature = bar["so_far"]["signature"]
    assert signature[0] > 3 * signature[-1]
    # These have two decimals, and Python rounds a tie otherwise.
    finest, *_, coarsest = page.evaluate("values => values.map((v) => v.toFixed(1))", signature)
    expect(noise).to_contain_text(f"Plain {finest}%{session}at 1 s")
    plot = noise.locator(".u-over").first
    plot.hover(position={"x": plot.bounding_box()["width"] - 3, "y": 20})
    expect(noise).to_contain_text(f"Plain {coarsest}%{session}at 5 min")


def test_a_bar_of_an_older_release_shows_its_plain_figure(page, served, messages):
    bar, *rest = block(messages, 300, "OLD", rv_annualized=77.7)
    old = {k: v for k, v in bar.fields().items() if not k.startswith(("variance", "noise"))}
    del old["so_far"]["signature"]
    rest = [m for m in rest if m.type != "forecast"]
    served.publish([bar._replace(payload=orjson.dumps(old)), *rest])
    page.goto(served.url)
    expect(row_of(page, "OLD").locator("strong")).to_have_text("77.7%")
    row_of(page, "OLD").get_by_role("link").click()
    expect(panel(page, "blocks")).to_contain_text("Realized 77.7%")
    expect(panel(page, "term_structure")).to_contain_text("No forecast yet")
    expect(panel(page, "noise")).to_contain_text("an older release made this block")
    assert not re.search("NaN|undefined|null|Infinity", page.inner_text("main"))


def test_a_models_fault_shows_as_failed_and_not_as_warming_up(page, served, messages):
    parts = {
        "daily": failed(DailyState, days=1000, forgetting=0.99, provisional=False),
        "intraday": failed(IntradayState, blocks=0),
        "ensemble": failed(EnsembleState, days=1000),
        "vol_of_vol": failed(VolOfVolState, threshold=5.0, burst_threshold=5.0, firing=[]),
    }
    session = failed(SessionForecast, session="2024-01-03")
    outlook = Outlook(100.0, Horizons(*[failed(HorizonForecast)] * 4), session, session)
    faults = {"tvhar": parts, "forecast": msgspec.structs.asdict(outlook)}
    served.publish(
        [
            m._replace(payload=msgspec.json.encode(m.fields() | faults.get(m.type, {})))
            for m in block(messages, 300, "FAULT")
        ]
    )
    page.goto(served.url)
    expect(row_of(page, "FAULT").get_by_text("failed")).to_have_count(5)
    expect(row_of(page, "FAULT").locator(".badge[data-standing]")).to_have_text("Live")
    row_of(page, "FAULT").get_by_role("link").click()
    expect(page.locator(".tile", has_text="failed")).to_have_count(5)
    expect(panel(page, "term_structure")).to_contain_text("All: failed, a fault at this block")
    for name in ("blocks", "daily", "coefficients"):
        expect(panel(page, name).locator("header")).to_contain_text("faileda fault at this block")
    assert not re.search("NaN|undefined|null|Infinity", page.inner_text("main"))


def test_a_cold_start_shows_dashes_and_reasons(page, served):
    ticks = next(
        Simulator(["NEW"], Market(), start=dt.date(2024, 1, 2)).ticks(1, chunk_seconds=300)
    )
    served.publish(engine_with().process(ticks))
    page.goto(f"{served.url}/#/symbol/NEW")
    expect(page.locator(".tile", has_text="Next block")).to_have_text(f"Next block{DASH}warming up")
    expect(page.locator(".heading")).to_contain_text("Learning noise")
    expect(page.locator(".tile.doubtful").first).to_contain_text("learning noise")
    expect(panel(page, "noise").locator("header .badge")).to_have_text("learning")
    expect(panel(page, "term_structure")).to_contain_text("All: warming up, 2 of")
    expect(panel(page, "record").get_by_text("Not scored yet")).to_have_count(4)
    expect(panel(page, "heston")).to_contain_text("runs of three blocks seen")
    expect(panel(page, "daily")).to_contain_text("appears at the next session close")
    assert not re.search("NaN|undefined|null|Infinity", page.inner_text("main"))

    page.get_by_role("link", name="All symbols").click()
    expect(row_of(page, "NEW")).to_contain_text("Learning noise")

    page.goto(f"{served.url}/#/symbol/100%")
    expect(page.locator(".heading")).to_have_text("100%The daemon has no block of this symbol yet.")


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
        "replay running": ("Live", 300, 0, {}),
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
    page.get_by_role("button", name="Next", exact=True).click()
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
        expect(page.locator(".heading")).to_contain_text("2024-01-05 21:00:00")
        page.get_by_role("button", name="UTC").click()
        page.reload()
        expect(page.locator(".heading")).to_contain_text("2024-01-06 06:00:00")
        expect(page.locator("html")).to_have_css("color-scheme", "light")


def test_an_unreachable_broker_and_an_unready_daemon(page, served, messages):
    served.site.server.websocket_url = f"ws://127.0.0.1:{free_port()}"
    served.site.unready = "the disk is full"
    served.site.server.notice = "Simulated market."
    page.goto(served.url)
    expect(page.get_by_text("Simulated market.")).to_be_visible()
    expect(page.get_by_role("status")).to_have_text("Connected · HTTP")
    expect(page.get_by_role("alert")).to_have_text("The daemon is not ready: the disk is full.")
    served.publish(block(messages, 300, "LATE"))
    expect(row_of(page, "LATE")).to_be_visible()


@pytest.mark.parametrize("anonymous", ["false", "true"], ids=["refuses", "has no daemon"])
def test_a_broker_that_gives_nothing_is_passed_over(page, served, tmp_path, anonymous):
    port = free_port()
    listener = [f"listener {port} 127.0.0.1", "protocol websockets"]
    with Mosquitto(tmp_path, f"allow_anonymous {anonymous}", *listener):
        served.site.server.websocket_url = f"ws://127.0.0.1:{port}"
        with page.expect_websocket():
            page.goto(served.url)
        expect(page.get_by_role("status")).to_have_text("Connected · HTTP")


def test_the_brokers_address_as_another_machine_sees_it(page, served):
    page.goto(served.url)
    reachable = """async (url) =>
        (await import("./static/js/live/mqtt.js")).reachableUrl(url, { hostname: "desk" })"""
    assert page.evaluate(reachable, "ws://0.0.0.0:9001/mqtt") == "ws://desk:9001/mqtt"
    assert page.evaluate(reachable, "wss://broker/mqtt") == "wss://broker/mqtt"
    assert page.evaluate(reachable, "ws://127.0.0.1:9001") is None


def test_history_that_fails_is_reported_and_retried(page, served, messages):
    served.publish(block(messages, 300, "SIM"))
    page.route("**/api/latest*", lambda route: route.fulfill(status=503, json={"error": "busy"}))
    page.goto(served.url)
    expect(page.get_by_role("alert")).to_contain_text("History could not be loaded: busy")
    page.unroute("**/api/latest*")
    expect(row_of(page, "SIM")).to_be_visible()
    expect(page.get_by_role("alert")).to_be_hidden()
