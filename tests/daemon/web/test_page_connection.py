"""The dashboard when the broker, the daemon or its history cannot be reached."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import row_of
from tests.support.mosquitto import Mosquitto
from tests.support.page import block
from tests.support.processes import free_port

pytest_plugins = ["tests.support.browser_fixtures"]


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
