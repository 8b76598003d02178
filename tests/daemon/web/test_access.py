from base64 import b64encode
from contextlib import ExitStack
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.support.archives import START, message
from tests.support.browser import checked_page
from tests.support.site import Site
from volstream.daemon.archive.writer import Archive
from volstream.daemon.settings.web import ArchiveSettings, HttpSettings
from volstream.filters.core.errors import VolstreamError

pytest_plugins = ["tests.support.browser_fixtures"]

GUARDED = ["/", "/static/icon.svg", "/metrics", "/api/info", "/api/symbols", "/api/stream"]


@pytest.fixture
def serve(tmp_path, monkeypatch):
    def serve(**chosen):
        settings = HttpSettings("127.0.0.1:0", **chosen)
        monkeypatch.setattr("tests.support.site.HttpSettings", lambda *_: settings)
        return Site(archive.path, stack, websocket_url="ws://127.0.0.1:9001")

    with Archive(tmp_path / "archive", ArchiveSettings()) as archive, ExitStack() as stack:
        archive.add([message("bar", "SPY", START)])
        yield serve


def statuses(site, paths=GUARDED, **headers):
    found = set()
    for path in paths:
        connection = HTTPConnection(urlsplit(site.server.url).netloc, timeout=60)
        connection.request("GET", path, headers=headers)
        found.add(connection.getresponse().status)
        connection.close()
    return found


def test_a_foreign_host_is_refused_unless_it_is_listed(serve):
    site = serve()
    for host in ("localhost", "LOCALHOST.:80", "127.0.0.1:9", "[::1]:8470"):
        assert statuses(site, Host=host) == {200}
    for host in ("vol.example", "localhost.example", "127.0.0.1.example", "a@localhost", "[", ""):
        assert statuses(site, Host=host) == {403}
    site = serve(allowed_hosts=("Vol.example",))
    assert statuses(site, Host="vol.example:443") == {200}
    assert statuses(site, Host="other.example") == {403}
    assert statuses(serve(allowed_hosts=("*",)), Host="other.example") == {200}


def test_a_token_guards_all_but_the_probes(serve, tmp_path):
    (tmp_path / "token").write_text("s3:cret\n")
    site = serve(token_file=str(tmp_path / "token"))
    assert statuses(site) == {401}
    for wrong in ("Bearer s3", "Bearer ", "Bearer é", "Basic é", "Basic a", "s3:cret"):
        assert statuses(site, Authorization=wrong) == {401}
    for right in ("Bearer s3:cret", f"Basic {b64encode(b'anyone:s3:cret').decode()}"):
        assert statuses(site, Authorization=right) == {200}
    assert statuses(site, ["/healthz", "/readyz"]) == {200}


def test_a_token_is_never_empty_missing_or_shown(serve, tmp_path):
    with pytest.raises(VolstreamError, match="token: the secret is empty"):
        serve(token=" ")
    with pytest.raises(VolstreamError, match=r"cannot read http\.token_file"):
        serve(token_file=str(tmp_path / "none"))
    assert "s3cret" not in repr(HttpSettings(token="s3cret"))


def test_a_browser_with_the_token_follows_the_stream_and_not_the_broker(serve, browser):
    site = serve(token="s3cret")
    with browser.new_context(http_credentials={"username": "", "password": "s3cret"}) as context:
        page, sockets = context.new_page(), []
        page.on("websocket", lambda socket: sockets.append(socket))
        with page.expect_response("**/api/stream") as stream:
            page.goto(site.server.url)
        assert stream.value.status == 200
        expect(page.get_by_text("SPY").first).to_be_visible()
        assert not sockets


def test_a_changed_token_and_a_cancelled_sign_in_are_explained(serve, page):
    site = serve(token="s3cret")
    page.set_extra_http_headers({"Authorization": "Bearer s3cret"})
    page.clock.install()
    page.goto(site.server.url)
    expect(page.get_by_role("status")).to_have_text("Connected · HTTP")
    page.set_extra_http_headers({"Authorization": "Bearer old"})
    page.clock.run_for(6000)
    expect(page.get_by_role("status")).to_have_text("Signed out")
    expect(page.get_by_role("alert")).to_contain_text("no longer accepts your token")
    expect(page.get_by_role("button", name="Sign in again")).to_be_visible()
    # Playwright cancels the dialog once its password has been refused.
    with checked_page(
        page.context.browser, http_credentials={"username": "a", "password": "b"}
    ) as other:
        other.goto(site.server.url)
        expect(other.get_by_role("heading")).to_have_text("Sign in to volstream")
