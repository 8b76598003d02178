"""Feed health from a plain publisher, through the real daemon, to the API and Chromium."""

import json

from playwright.sync_api import expect

from tests.support.browser import checked_page
from tests.support.daemon import Daemon, Subscriber
from tests.support.processes import wait_until
from tests.support.ticks import OPEN

MARKUP = "<b>night"

pytest_plugins = ["tests.support.browser_fixtures"]


def test_a_stalled_price_shows_in_the_api_metrics_log_and_page(tmp_path, page):
    with Daemon(tmp_path) as daemon, Subscriber(daemon.broker_port) as client:

        def feed():
            return next(iter(json.loads(daemon.get("/api/feeds?troubled=true")[1])["feeds"]), None)

        def send(seconds, price):
            ticks = [{"symbol": "A", "time": OPEN + s, "price": price(s)} for s in seconds]
            client.publish("ticks/any", ticks)

        send(range(200), lambda second: 100 + second % 7 / 100)
        send(range(200, 510), lambda second: 100.03)
        wait_until(feed, "the stall")
        assert feed()["stalled_since"] == "2024-03-04T14:35:00Z"
        wait_until(lambda: daemon.metric("volstream_block_stalled") == 1, "the metric")
        wait_until(lambda: "the price has stalled" in daemon.log, "the log")
        page.goto(f"http://127.0.0.1:{daemon.http_port}")
        expect(page.locator(".summary")).to_contain_text("1 troubled feed")
        expect(page.locator(".feeds li")).to_contain_text("Price stalled since")

        send(range(510, 610), lambda second: 100 + second % 7 / 100)
        wait_until(lambda: not feed(), "the stall to end")


def test_from_no_tick_to_a_symbol_that_loses_them_all(tmp_path, page):
    with Daemon(tmp_path) as daemon, Subscriber(daemon.broker_port) as client:

        def answer(path="/api/feeds"):
            return json.loads(daemon.get(path)[1])

        def send(symbol, *seconds):
            for second in seconds:
                tick = {"symbol": symbol, "time": OPEN + second, "price": 100}
                client.publish("ticks/any", tick)

        assert not answer()["has_had_ticks"]
        page.goto(f"http://127.0.0.1:{daemon.http_port}")
        expect(page.locator(".feeds")).to_contain_text("never had a tick")

        send(MARKUP, -3600, -3599, -3598)
        send("GOOD", 1, 2, 3)
        send("LATE", 1, 60, 110, 5)
        wait_until(lambda: len(answer()["drops"]) == 2, "both kinds of drop")

        first = answer("/api/feeds?limit=2")
        second = answer(first["next"])
        assert second["next"] is None
        night, good, late = first["feeds"] + second["feeds"]
        assert [
            (feed["symbol"], feed["taken"], {d["reason"]: d["count"] for d in feed["drops"]})
            for feed in (night, good, late)
        ] == [(MARKUP, 0, {"outside_session": 3}), ("GOOD", 3, {}), ("LATE", 3, {"late": 1})]
        assert good["last_stamp"] == "2024-03-04T14:30:03Z"
        assert answer("/api/feeds?troubled=true")["feeds"] == [night, late]
        assert answer("/api/feeds?symbol=GOOD&symbol=NONE")["feeds"] == [good]
        assert daemon.get("/api/feeds?troubled=maybe")[0] == 400

        rows = page.locator(".feeds li")
        expect(rows).to_contain_text(["change --calendar", "blocks.lateness"])
        expect(page.locator(".summary")).to_contain_text("2 troubled feeds")
        page.get_by_role("button", name="Every feed").click()
        expect(rows).to_have_count(3)
        rows.get_by_text(MARKUP, exact=True).click()
        expect(rows).to_have_count(1)
        expect(rows).to_contain_text("3 outside_session")

        zeros = [{"symbol": s, "time": OPEN + 9, "price": 0} for s in ("GOOD", "ZERO/1", "ZERO/1")]
        client.publish("ticks/any", [*zeros, {"symbol": "", "time": OPEN, "price": 1}])
        wait_until(lambda: len(answer()["drops"]) == 4, "the zeros")
        page.goto(f"http://127.0.0.1:{daemon.http_port}/#/?search=zero1")
        page.reload()
        expect(rows).to_contain_text(["ZERO/12 bad_price send a finite price"])
        expect(page.locator(".totals")).to_contain_text("Of no known symbol:1 bad_symbol")
        page.get_by_role("searchbox").fill("good")
        expect(rows).to_contain_text(["GOOD1 bad_price"])


def test_a_token_beside_an_open_embedded_broker_draws_a_warning(tmp_path, browser):
    login = {"username": "", "password": "s3cret"}
    with (
        Daemon(tmp_path, "--set", "http.token=s3cret") as daemon,
        checked_page(browser, http_credentials=login) as page,
    ):
        page.goto(f"http://127.0.0.1:{daemon.http_port}")
        expect(page.locator("#notice")).to_contain_text("does not guard the embedded broker")
        assert "Set broker.username" in daemon.log
