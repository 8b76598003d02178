"""A real daemon, Apprise and a real webhook. tests/sim has the other failures."""

import json

from tests.support.daemon import Daemon, Subscriber, replayed, settings
from tests.support.engine import NO_SLOW_MODELS
from tests.support.processes import volstream, wait_until
from tests.support.webhook import SECRET, Webhook

MODELS = ["--calendar", "10:00-11:00 UTC", *settings(*NO_SLOW_MODELS)]


def test_a_webhook_that_fails_hangs_and_comes_back_gets_all_across_a_kill(tmp_path):
    whole = tmp_path / "ticks.csv"
    market = ("--sessions", 3, "--tick-rate", 0.3, *MODELS[:2], "A", "B")
    volstream("simulate", *market, "--shock", "jump,size=-0.2,second=1500", "-o", whole)
    expected = replayed(whole, *MODELS, "--types", "incident")
    loud = [own for own in map(json.loads, expected) if own["severity"] != "info"]
    assert len(loud) >= 4
    with Webhook() as webhook:
        webhook.mode = "fail"
        target = settings(f"notify.desk.url={webhook.url}", "log.level=debug")
        with (
            Daemon(tmp_path, *MODELS, *target) as daemon,
            Subscriber(daemon.broker_port, "volstream/incident/#") as client,
        ):
            volstream("publish", whole, "--broker", daemon.broker_url)
            client.wait_for(expected)
            wait_until(lambda: daemon.metric("volstream_notification_failures_total"), "a failure")
            webhook.mode = "hang"
            wait_until(lambda: "hang" in webhook.refused, "another attempt")
            daemon.kill()
            webhook.mode = "ok"
            daemon.start()
            wait_until(lambda: daemon.metric("volstream_notifications_sent_total"), "the digest")
            assert [webhook.text().count(f"{own['message']}\n{own['time']}") for own in loud] == [
                1
            ] * len(loud)
            assert f"http://127.0.0.1:{daemon.http_port}/#/symbol/A" in webhook.text()
            assert "error=500" in daemon.log
            assert SECRET not in daemon.log + daemon.get("/metrics")[1] + daemon.get("/api/info")[1]
