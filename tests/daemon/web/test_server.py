import asyncio
import json
import socket
import threading
from contextlib import ExitStack

import pytest

from tests.support.archives import DAY, START, message
from tests.support.processes import wait_until
from tests.support.site import Site
from volstream.daemon.archive.reader import ArchiveReader
from volstream.daemon.archive.writer import Archive
from volstream.daemon.settings.load import load_settings
from volstream.daemon.settings.web import ArchiveSettings, HttpSettings
from volstream.daemon.web import api, stream
from volstream.daemon.web.about import About
from volstream.filters.core.errors import VolstreamError

SYMBOLS = ["../a&b=c#d", "<b>x</b>", "BTC/USD", "SPY"]
BARS = [message("bar", s, START + n * DAY // 2, price=100 + n) for n in range(6) for s in SYMBOLS]


@pytest.fixture
def serve(tmp_path):
    with Archive(tmp_path / "archive", ArchiveSettings()) as archive, ExitStack() as stack:
        archive.add(BARS)
        yield lambda **options: Site(archive.path, stack, **options)


@pytest.fixture
def site(serve):
    return serve()


def fields(messages):
    return [m.fields() for m in messages]


def test_probes_and_metrics(site):
    assert site.open("/healthz").status == site.open("/readyz").status == 200
    site.unready = "the disk is full"
    answer = site.open("/readyz")
    assert (answer.status, answer.read()) == (503, b"the disk is full\n")
    assert site.get("/api/info")["reason"] == "the disk is full"
    assert site.open("/healthz").status == 200
    answer = site.open("/metrics")
    assert answer.read() == b"up 1\n"
    assert answer.headers["Content-Type"].startswith("text/plain; version=0.0.4")


@pytest.mark.parametrize("symbol", SYMBOLS)
def test_history_is_the_newest_messages_oldest_first(site, symbol):
    answer = site.get("/api/history", type="bar", symbol=symbol, limit=2)
    assert answer["messages"] == fields(m for m in BARS if m.symbol == symbol)[-2:]


@pytest.mark.parametrize("limit", [1, 4, 9, 24])
def test_following_next_gives_each_message_once(site, limit):
    pages = site.pages("/api/history", "messages", type="bar", limit=limit)
    assert [m for page in reversed(pages) for m in page] == fields(BARS)
    assert max(map(len, pages)) <= max(limit, len(SYMBOLS))
    pages = site.pages("/api/latest", "messages", type="bar", limit=limit)
    assert [m for page in pages for m in page] == fields(BARS[-4:])
    pages = site.pages("/api/symbols", "symbols", limit=limit)
    assert [entry["symbol"] for page in pages for entry in page] == SYMBOLS


@pytest.mark.parametrize(
    ("span", "expected"),
    [
        ("from=2013-10-08&to=2013-10-08", ["10-08T01", "10-08T13"]),
        ("from=2013-10-09T13:30:00Z", ["10-09T13", "10-10T01"]),
        ("to=2013-10-08T03:30+02:00", ["10-07T13", "10-08T01"]),
        ("to=2013-10-07T21:29:59-04:00", ["10-07T13"]),
        ("from=0001-01-01&to=1970-01-01", []),
    ],
)
def test_dates_are_whole_utc_days_and_both_ends_count(site, span, expected):
    answer = site.get(f"/api/history?type=bar&symbol=SPY&{span}")
    assert [m["time"][5:13] for m in answer["messages"]] == expected


@pytest.mark.parametrize("route", ["history", "latest"])
def test_fields_leaves_out_all_others_but_the_envelope(site, route):
    answer = site.get(f"/api/{route}", type="bar", symbol="SPY", fields="price")
    last = {"type": "bar", "symbol": "SPY", "time": "2013-10-10T01:30:00Z", "price": 105}
    assert answer["messages"][-1] == last
    assert all(own.keys() == last.keys() for own in answer["messages"])


def test_a_short_range_is_outlined_whole(site):
    answer = site.get("/api/outline", symbol="BTC/USD")
    assert answer == {"blocks": 6, "messages": fields(m for m in BARS if m.symbol == "BTC/USD")}
    assert site.get("/api/outline", symbol="?") == {"blocks": 0, "messages": []}


def test_a_symbol_has_its_oldest_bar_and_its_exchanges_zone(serve):
    about = About.of(load_settings(None, ["calendar=XTKS"]))
    (described,) = serve(about=about).get("/api/symbols", symbol="SPY")["symbols"]
    assert (described["oldest"], described["timezone"]) == ("2013-10-07T13:30:00Z", "Asia/Tokyo")


def test_an_unknown_symbol_has_an_empty_history(site):
    assert site.get("/api/history", type="bar", symbol="?") == {"messages": [], "next": None}


@pytest.mark.parametrize(
    ("target", "status", "words"),
    [
        ("/api/history", 400, "type is required; use bar"),
        ("/api/history?type=bars", 400, "unknown type 'bars'"),
        ("/api/history?type=bar&type=daily", 400, "only once"),
        ("/api/history?type=bar&limit=0", 400, "from 1 to 5000"),
        ("/api/history?type=bar&limit=5001", 400, "from 1 to 5000"),
        ("/api/history?type=bar&limit=1.5", 400, "whole number"),
        ("/api/history?type=bar&from=yesterday", 400, "from must be a date"),
        ("/api/history?type=bar&to=1381152600", 400, "to must be a date"),
        ("/api/history?type=bar&to=2013-02-30", 400, "to must be a date"),
        ("/api/history?type=bar&from=2014-01-01&to=2013-01-01", 400, "later than"),
        ("/api/latest?type=bar&symbols=SPY", 400, "unknown parameter 'symbols'"),
        ("/api/latest?type=bar&fields=price,cost", 400, "unknown field 'cost'"),
        ("/api/outline", 400, "symbol is required"),
        ("/api/outline?symbol=SPY&limit=6", 400, "from 7 to 5000"),
        ("/api/stream?type=tick", 400, "unknown type"),
        ("/api/", 404, "/api/history"),
    ],
)
def test_a_wrong_request_is_told_why(site, target, status, words):
    answer = site.open(target)
    assert answer.status == status
    assert words in json.load(answer)["error"]


def test_the_api_is_read_only(site):
    assert site.open("/api/history?type=bar", "DELETE").status == 405


def test_a_slow_query_does_not_hold_up_the_server(site, monkeypatch):
    started, release = threading.Event(), threading.Event()

    def slow(*_):
        started.set()
        release.wait(60)
        return []

    monkeypatch.setattr(ArchiveReader, "series", slow)
    query = threading.Thread(target=site.get, args=["/api/symbols"])
    query.start()
    assert started.wait(60)
    assert site.open("/healthz").status == 200
    assert query.is_alive()
    release.set()
    query.join()


def test_the_stream_carries_what_was_asked_for(site):
    events = site.open("/api/stream", type="bar", symbol=["SPY", "BTC/USD"])
    site.broadcast([message("daily", "SPY", START), *BARS[:4]])
    lines = (line for line in events if line.startswith(b"data: "))
    assert [next(lines)[6:-1] for _ in range(2)] == [m.payload for m in BARS[2:4]]


def test_a_listener_that_does_not_read_is_cut_off_to_make_room(site, monkeypatch):
    monkeypatch.setattr(stream, "MAX_BACKLOG", 1000)
    monkeypatch.setattr(stream, "MAX_LISTENERS", 1)
    assert site.open("/api/stream").status == 200
    assert site.open("/api/stream").status == 503
    large = [message("bar", "SPY", START, padding="x" * 2000)] * 1000

    def there_is_room():
        site.broadcast(large)
        return site.open("/api/stream").status == 200

    wait_until(there_is_room, "the idle listener to be cut off", seconds=30)


@pytest.mark.parametrize(
    ("brokers", "configured", "given", "allowed"),
    [
        ("ws://127.0.0.1:9001", None, "ws://127.0.0.1:9001", " ws://127.0.0.1:9001;"),
        ("ws://0.0.0.0:9001", None, "ws://0.0.0.0:9001", " ws://*:9001;"),
        (None, "wss://desk.example/mqtt", "wss://desk.example/mqtt", " wss://desk.example;"),
        ("ws://127.0.0.1:9001", "", None, ";"),
        ("ws://daemon:secret@127.0.0.1:9001", None, None, ";"),
    ],
)
def test_the_page_may_reach_the_broker_and_nothing_else(serve, brokers, configured, given, allowed):
    site = serve(websocket_url=brokers, configured_url=configured)
    assert site.get("/api/info")["websocket_url"] == given
    headers = site.open("/").headers
    assert f"connect-src 'self'{allowed}" in headers["Content-Security-Policy"]
    assert "script-src 'self';" in headers["Content-Security-Policy"]
    assert headers["X-Content-Type-Options"] == "nosniff"


def test_a_taken_port_is_one_clear_line(serve):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(VolstreamError, match=f"on {address}: the port is taken; .*--http"):
            serve(address=address)


@pytest.mark.parametrize(
    "assignment",
    [
        "http.address=localhost",
        "http.address=http://localhost:80",
        "http.address=localhost:65536",
        "http.websocket_url=mqtt://broker",
        "http.websocket_url=ws://broker:port",
        "http.websocket_url=ws://user:secret@broker",
    ],
)
def test_a_wrong_setting_is_named(assignment):
    with pytest.raises(VolstreamError, match="setting http") as error:
        load_settings(assignments=[assignment])
    assert "secret" not in str(error.value)


@pytest.mark.parametrize(
    ("address", "expected"),
    [("80", ("127.0.0.1", 80)), (":80", ("127.0.0.1", 80)), ("[::1]:80", ("::1", 80))],
)
def test_short_forms_of_an_address_stay_on_loopback(address, expected):
    assert HttpSettings(address).host_and_port() == expected


def test_an_answer_waits_for_messages_on_their_way_to_the_archive(tmp_path):
    with Archive(tmp_path / "archive", ArchiveSettings()) as archive, ExitStack() as stack:
        site = Site(archive.path, stack, flush_archive=lambda: asyncio.to_thread(archive.add, BARS))
        assert len(site.get("/api/history", type="bar")["messages"]) == len(BARS)


def test_an_archive_that_cannot_be_written_is_still_read(serve, monkeypatch):
    monkeypatch.setattr(api, "FLUSH_SECONDS", 0.01)
    site = serve(flush_archive=lambda: asyncio.Event().wait())
    assert len(site.get("/api/history", type="bar")["messages"]) == len(BARS)
