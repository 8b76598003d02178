"""Chromium on the real `volstream run`, by every route that messages can take to it."""

import csv
import datetime as dt
import io
import json
import signal
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.support.browser import drawing, panel, row_of
from tests.support.daemon import Daemon, Subscriber, settings
from tests.support.engine import NO_SLOW_MODELS
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, volstream, wait_until
from volstream.feeds.simulator.market import Market, Shock
from volstream.feeds.simulator.simulator import Simulator

MARKUP = "<b>x</b>"
HOUR = 3600

pytest_plugins = ["tests.support.browser_fixtures"]


class Desk:
    """A daemon, and a session of simulated ticks to send it an hour at a time."""

    def __init__(self, folder, stack, route):
        arguments, self.broker = settings(*NO_SLOW_MODELS), None
        if route != "embedded":
            port = free_port()
            listener = [f"listener {port} 127.0.0.1", "protocol websockets"]
            lines = listener if route == "mosquitto" else []
            self.broker = stack.enter_context(Mosquitto(folder, "allow_anonymous true", *lines))
            arguments += settings(f"http.websocket_url=ws://127.0.0.1:{port}") if lines else []
        self.daemon = stack.enter_context(Daemon(folder, *arguments, broker=self.broker))
        self.url = f"http://127.0.0.1:{self.daemon.http_port}"
        self.link = "Connected · HTTP" if route == "no_websocket" else "Connected · MQTT"
        burst = Shock("burst", 400, session=0, second=4 * HOUR - 200, seconds=100, symbol=MARKUP)
        simulator = Simulator(
            [MARKUP, "CALM"], Market.pure_heston(), start=dt.date(2024, 1, 2), shocks=[burst]
        )
        self._hours = simulator.ticks(1, chunk_seconds=HOUR)

    def send(self, hours):
        with Subscriber(self.daemon.broker_port, "unused") as client:
            for _ in range(hours):
                ticks = next(self._hours)
                columns = {
                    "symbol": [ticks.symbols[code] for code in ticks.rows["code"]],
                    "time": ticks.rows["time"].tolist(),
                    "price": ticks.rows["price"].tolist(),
                }
                client.publish("ticks/all", columns).wait_for_publish(60)

    def shown_at(self, page, time):
        """Waits for the page to reach this block, and checks it against the API."""
        page.mouse.move(0, 0)  # over a chart, its legend would show the block under the pointer
        expect(page.locator(".heading")).to_contain_text(time)

        def archived():
            bars = json.loads(self.daemon.get("/api/latest?type=bar")[1])["messages"]
            return next((b for b in bars if b["symbol"] == MARKUP and time in b["time"]), None)

        bar = wait_until(archived, "the bar in the archive")
        expect(panel(page, "blocks")).to_contain_text(f"Realized {bar['variance_annualized']:.1f}%")


@pytest.fixture
def desk(tmp_path, request):
    with ExitStack() as stack:
        yield Desk(tmp_path, stack, request.param)


@pytest.mark.parametrize("desk", ["embedded", "mosquitto", "no_websocket"], indirect=True)
def test_charts_update_and_an_alert_appears(page, desk):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(desk.url)
    expect(page.get_by_role("status")).to_have_text(desk.link)
    expect(page.get_by_text("No symbols yet")).to_be_visible()

    desk.send(hours=3)
    row_of(page, MARKUP).get_by_role("link").click()
    desk.shown_at(page, "17:28:20")
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(panel(page, "alerts")).to_contain_text("No alerts so far")
    before = {name: drawing(panel(page, name)) for name in ("blocks", "coefficients")}

    # With no history to be had, whatever changes has come over the live link.
    page.route("**/api/{history,latest}*", lambda route: route.abort())
    desk.send(hours=1)
    desk.shown_at(page, "18:28:20")
    for name, picture in before.items():
        assert drawing(panel(page, name)) != picture
    expect(
        panel(page, "alerts").locator("[data-kind=vol_burst][data-alert=firing]")
    ).to_be_visible()
    assert page.locator("b", has_text="x").count() == 0

    page.get_by_role("link", name="All symbols").click()
    expect(row_of(page, MARKUP)).to_contain_text("Burst")
    expect(row_of(page, "CALM")).not_to_contain_text("Burst")
    expect(page.locator(".alerts a").first).to_have_text(MARKUP)
    assert page.locator("b", has_text="x").count() == 0
    desk.send(hours=2)
    expect(page.locator(".alerts [data-kind=vol_burst][data-alert=resolved]")).to_be_visible()

    assert all(url.startswith(desk.url) for url in requested)
    assert any("api/stream" in url for url in requested) == desk.link.endswith("HTTP")
    exported = volstream("export", "alert", "--state-dir", desk.daemon.state_dir).stdout
    rows = [(r["symbol"], r["kind"], r["state"]) for r in csv.DictReader(io.StringIO(exported))]
    assert (MARKUP, "vol_burst", "firing") in rows


@pytest.mark.parametrize("desk", ["embedded", "mosquitto", "no_websocket"], indirect=True)
def test_a_dead_daemon_shows_and_the_page_recovers(page, desk):
    desk.send(hours=1)
    page.goto(desk.url)
    row_of(page, MARKUP).get_by_role("link").click()
    desk.shown_at(page, "15:28:20")

    desk.daemon.kill()
    expect(page.get_by_role("status")).to_have_text("Disconnected")
    expect(page.get_by_role("alert")).to_contain_text("No contact with the daemon")
    expect(page.locator(".heading .badge")).to_have_text("Disconnected")

    desk.daemon.start()
    desk.send(hours=1)
    expect(page.get_by_role("status")).to_have_text(desk.link)
    desk.shown_at(page, "16:28:20")
    expect(page.get_by_role("alert")).to_be_hidden()


@pytest.mark.parametrize("desk", ["embedded"], indirect=True)
def test_a_frozen_daemon_shows_although_its_broker_answers(page, desk):
    page.goto(desk.url)
    expect(page.get_by_role("status")).to_have_text(desk.link)
    desk.daemon.process.send_signal(signal.SIGSTOP)
    expect(page.get_by_role("status")).to_have_text("Disconnected")
    desk.daemon.process.send_signal(signal.SIGCONT)
    expect(page.get_by_role("status")).to_have_text(desk.link)
