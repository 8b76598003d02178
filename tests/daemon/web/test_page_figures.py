"""The dashboard shows each payload's figures, or why there are none."""

import datetime as dt
import math
import re
from dataclasses import replace

import msgspec
import orjson
from playwright.sync_api import expect

from tests.daemon.engine.test_bars import bars_of, walk
from tests.support.browser import drawing, panel, row_of
from tests.support.engine import NO_SLOW_MODELS, engine_with, of_type, run_to_end
from tests.support.page import block
from tests.support.processes import wait_until
from volstream.feeds.simulator.market import Market
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters import DailySeries, Ticks
from volstream.filters.alerts.result import VolOfVolState
from volstream.filters.core.base import failed
from volstream.filters.forecast.result import HorizonForecast, Horizons, Outlook, SessionForecast
from volstream.filters.intraday.result import IntradayState
from volstream.filters.tvhar.result import DailyState, EnsembleState

DASH = "\N{EN DASH}"

pytest_plugins = ["tests.support.browser_fixtures"]


def test_every_panel_shows_its_payload(page, served, messages):
    served.publish(messages)
    page.goto(f"{served.url}/#/symbol/SIM")

    def newest(message_type):
        return of_type(messages, message_type)[-1]

    forecast_for_last_block = of_type(messages, "tvhar")[-2]["intraday"]["forecast_annualized"]
    smiles = newest("two_factor")
    shown = {
        "blocks": f"Forecast {forecast_for_last_block:.1f}%"
        f"Realized {newest('bar')['variance_annualized']:.1f}%",
        "daily": f"Realized {newest('daily')['rv_annualized']:.1f}%",
        "coefficients": f"Day {newest('tvhar_daily')['coefficients'][0]:.3f}",
        "heston": f"√v₀ {100 * math.sqrt(newest('heston')['annual']['v0']):.1f}%",
        "heston_intraday": f"√θ {newest('heston')['theta_annualized']:.1f}%",
        "range_sv": f"Filtered {newest('range_sv')['volatility_annualized']:.1f}%",
        "two_factor": f"today {smiles['smile_today']['at_the_money_annualized']:.1f}%"
        f"Average day {smiles['smile']['at_the_money_annualized']:.1f}%",
        "inverse_gamma": f"Days{newest('inverse_gamma')['days']:,}",
    }
    expect(panel(page, "blocks")).to_be_visible()
    for name in ("range_sv", "two_factor", "inverse_gamma"):
        expect(panel(page, name)).to_be_hidden()
    page.get_by_text("The papers' slower models").click()
    for name, text in shown.items():
        expect(panel(page, name)).to_contain_text(text)
        expect(panel(page, name).locator("canvas:visible").first).to_be_visible()
    states = {name: newest(name) for name in ("range_sv", "two_factor", "inverse_gamma")}
    states |= {"heston": newest("heston")["annual"], "heston_intraday": newest("heston")}
    for name, state in states.items():
        badge = panel(page, name).locator("header .badge").first
        expect(badge).to_have_text(state["status"].replace("_", " "))

    for name, button in [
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
        low, high = (f"{price * math.exp(one[s]):.3f}" for s in ("move_lower", "move_upper"))
        row = panel(page, "cone").locator("tbody tr").nth(at)
        expect(row).to_contain_text(f"{one['end'][11:16]} UTC{low}{DASH}{high}")
    # Within two hours of the close, the cone's far end is in the next session.
    plot = panel(page, "cone").locator(".u-over")
    plot.hover(position={"x": plot.bounding_box()["width"] - 3, "y": 20})
    caption = panel(page, "cone").locator("figcaption")
    expect(caption).to_contain_text(f"to {price * math.exp(horizons['2h']['move_upper']):.3f}")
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
    for name in ("noise", "heston_intraday"):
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
    expect(page.locator(".tile").first).to_contain_text(f"{robust}plain {plain}")
    expect(panel(page, "blocks")).to_contain_text(re.compile(f"Plain {plain}.*Realized {robust}"))

    noise = panel(page, "noise")
    expect(noise.locator("header .badge")).to_have_text("ok")
    expect(page.get_by_text("Learning noise")).to_have_count(0)
    expect(noise).to_contain_text(f"Noise {bar['noise_share']:.0%}")
    expect(noise).to_contain_text(f"Realized kernel{100 * math.sqrt(252 * daily['rk']):.1f}%")
    session = f"Kernel {100 * math.sqrt(252 * daily['rk']):.1f}%"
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
            for m in block(messages, 300, "FAULT", end=served.now)
        ]
    )
    page.goto(served.url)
    expect(row_of(page, "FAULT").get_by_text("failed")).to_have_count(5)
    expect(row_of(page, "FAULT").locator(".badge[data-standing]")).to_have_text("Live")
    row_of(page, "FAULT").get_by_role("link").click()
    expect(page.locator(".tile", has_text="failed")).to_have_count(5)
    expect(panel(page, "term_structure")).to_contain_text("All: failed, a fault at this block")
    for name in ("blocks", "daily", "coefficients"):
        expect(panel(page, name).locator("header")).to_contain_text(
            "failedThe model has no figures here: a fault at this block"
        )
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
