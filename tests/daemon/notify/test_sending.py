"""Digests, and Apprise against a real webhook."""

import asyncio
import json

import pytest

from tests.support.daemon import settings
from tests.support.processes import free_port, volstream
from tests.support.webhook import SECRET, Webhook
from volstream.daemon.notify import child, targets
from volstream.daemon.notify.digest import digest_of
from volstream.daemon.settings.load import load_settings

DASHBOARD = "http://127.0.0.1:8470"


def incident(symbol, severity="warning", state="open", minute=0):
    return {
        "id": f"{symbol}:0",
        "symbol": symbol,
        "time": f"2024-01-02T15:{minute:02}:00Z",
        "state": state,
        "severity": severity,
        "message": f"{symbol}, {severity}, {state}.",
        "link": None,
    }


@pytest.fixture
def webhook():
    with Webhook() as server:
        yield server


def test_a_digest_leads_with_what_is_gravest_and_still_open():
    over = [incident("A", "critical"), incident("A", "critical", "closed", 9)]
    worse = [incident("C", "critical", "escalated", 5), incident("C")]
    digest = digest_of([*over, incident("B"), *worse], DASHBOARD)
    assert digest.title == "3 incidents: 1 critical, 1 warning, 1 closed"
    assert (digest.severity, digest.symbols) == ("critical", [*"CCBAA"])
    assert (
        digest.entries[1] == f"C, warning, open.\n2024-01-02T15:00:00Z open\n{DASHBOARD}/#/symbol/C"
    )
    assert digest_of(over, DASHBOARD)[:2] == ("A: closed", None)


@pytest.mark.parametrize("room", [20, 160, 2000])
def test_a_digest_fits_a_service_with_little_room(room):
    digest = digest_of([incident(f"S{n:03}") for n in range(60)], DASHBOARD)
    text = child.fitted(digest.entries, digest.symbols, room)
    assert len(text) <= room
    assert text.startswith("S000, warning")
    assert all(symbol in text for symbol in digest.symbols) == (room == 2000)


def test_a_webhook_gets_a_large_digest_whole_with_symbols_as_text(webhook):
    odd = "<b>@all</b> {x} %s \\n é\nA, critical"
    digest = digest_of([incident(odd), *(incident(f"S{n}") for n in range(1500))], DASHBOARD)
    assert asyncio.run(targets.attempt(webhook.url, digest)) is None
    (body,) = webhook.received
    assert (body["title"], body["type"]) == ("1,501 incidents: 1,501 warning", "warning")
    assert body["message"] == "\n\n".join(digest.entries)
    assert odd.replace("\n", "\\n") in body["message"]


def test_a_symbol_mentions_nobody_in_a_chat(webhook):
    mattermost = f"mmost://127.0.0.1:{webhook.server_port}/token"
    digest = digest_of([incident("@channel <!here>")], DASHBOARD)
    assert asyncio.run(targets.attempt(mattermost, digest)) is None
    text = json.dumps(webhook.received)
    assert "channel" in text
    assert "@channel" not in text
    assert "<" not in text


def test_a_server_that_never_finishes_is_given_up(webhook, monkeypatch):
    monkeypatch.setattr(targets, "PATIENCE_SECONDS", 3)
    webhook.mode = "trickle"
    digest = digest_of([incident("A")], DASHBOARD)
    assert asyncio.run(targets.attempt(webhook.url, digest)) == "no answer in 3 s"


def test_the_command_tests_each_target_and_shows_no_url(webhook, tmp_path):
    (tmp_path / "url").write_text(webhook.url + "\n")
    dead = f"json://user:{SECRET}@127.0.0.1:{free_port()}/{SECRET}"
    given = [f"notify.desk.url_file={tmp_path / 'url'}", f"notify.dead.url={dead}"]
    done = volstream("notify", *settings(*given), check=False)
    assert (done.returncode, len(webhook.received)) == (1, 1)
    assert done.stdout.startswith("desk: sent\ndead: A Connection error")
    assert "did not reach dead" in done.stderr
    assert SECRET not in done.stdout + done.stderr + repr(load_settings(assignments=given))


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ([], "no target"),
        ([f"notify.a.url=https://127.0.0.1/{SECRET}"], "jsons:// for https://"),
        ([f"notify.a.url=nothing://{SECRET}"], "notify.a: Apprise does not know this URL"),
        ([f"notify.a=json://127.0.0.1/{SECRET}"], "notify"),
        (["notify.a.severity=info"], "url or url_file"),
    ],
)
def test_a_wrong_target_is_refused(given, said):
    done = volstream("notify", *settings(*given), check=False)
    assert done.returncode == 1
    assert said in done.stderr
    assert SECRET not in done.stderr


def test_a_reason_keeps_no_word_of_the_url():
    reason = child.without_secrets("Bad chat 4711 for p@ss; error=400.", "tgram://p%40ss/4711")
    assert reason == "Bad chat *** for ***@***; error=400."
