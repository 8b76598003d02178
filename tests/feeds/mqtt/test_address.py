import asyncio
import subprocess

import paho.mqtt.client as paho
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, program, wait_until
from volstream.daemon.settings.load import load_settings
from volstream.feeds.mqtt.address import BrokerAddress, ConnectionSettings
from volstream.feeds.mqtt.publisher import TickPublisher
from volstream.filters.core.errors import VolstreamError


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("broker.example", "mqtt://broker.example:1883"),
        ("localhost:1884", "mqtt://localhost:1884"),
        ("tcp://[::1]/", "mqtt://[::1]:1883"),
        ("MQTTS://me:secret@host", "mqtts://host:8883"),
        ("ws://host:9001", "ws://host:9001/mqtt"),
        ("wss://host/here?token=secret", "wss://host:443/here"),
    ],
)
def test_urls(url, shown):
    address = BrokerAddress.parse(url)
    assert str(address) == shown
    assert "secret" not in repr(address) + repr(ConnectionSettings(url=url, password="secret"))


def test_where_credentials_come_from(tmp_path, monkeypatch):
    (tmp_path / "password").write_bytes(b"\xef\xbb\xbfin a file\r\n")
    in_file = ConnectionSettings(username="me", password_file=str(tmp_path / "password"))
    assert BrokerAddress.parse("host", in_file).password == "in a file"
    address = BrokerAddress.parse("mqtt://you%40work:a%2Fb@c@host", in_file)
    assert (address.username, address.password, address.host) == ("you@work", "a/b@c", "host")
    monkeypatch.setenv("VOLSTREAM_BROKER_PASSWORD", "0123")
    settings = load_settings()
    assert BrokerAddress.parse("mqtt://me@host", settings.broker).password == "0123"
    assert "0123" not in repr(settings)


@pytest.mark.parametrize(
    ("url", "settings", "complaint"),
    [
        ("http://me:secret@host", {}, "must start with mqtt://"),
        ("mqtt://host:99999", {}, "not a broker URL"),
        ("mqtt://me:secret/1@host", {}, "percent-encode"),
        ("mqtt://me:1#secret@host", {}, "percent-encode"),
        ("mqtt://host/ticks", {}, "take a path"),
        ("mqtt://host", {"password": "secret"}, "needs a user name"),
        ("mqtt://me@host", {"password_file": "absent"}, "cannot read broker.password_file"),
        ("mqtt://host", {"ca_file": "ca.pem"}, "not mqtts://"),
        ("mqtts://host", {"ca_file": "absent"}, "cannot read broker.ca_file"),
        ("mqtts://host", {"cert_file": __file__}, "unencrypted PEM"),
    ],
)
def test_faults_are_named_without_the_password(url, settings, complaint):
    with pytest.raises(VolstreamError, match=complaint) as caught:
        BrokerAddress.parse(url, ConnectionSettings(**settings))
    assert "secret" not in str(caught.value)


@given(st.sampled_from(["mqtt://", "ws://", ""]), *[st.text("/?#[]@:% 1\n", max_size=3)] * 2)
def test_no_unescaped_password_is_ever_shown(scheme, before, after):
    try:
        shown = str(BrokerAddress.parse(f"{scheme}me:{before}secret{after}@host"))
    except VolstreamError as error:
        shown = str(error)
    assert "secret" not in shown


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    """Two self-signed certificates and a password file."""
    folder = tmp_path_factory.mktemp("secrets")
    for name in ("server", "client"):
        request = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
            f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1 "
            f"-keyout {name}.key -out {name}.pem"
        )
        subprocess.run([program("openssl"), *request.split()], cwd=folder, check=True)
    add_user = [program("mosquitto_passwd"), "-c", "-b", "passwords", "me", "secret"]
    subprocess.run(add_user, cwd=folder, check=True)
    return folder


def connect(url, **settings):
    async def enter_and_leave():
        async with TickPublisher(address):
            return address

    address = BrokerAddress.parse(url, ConnectionSettings(**settings))
    return asyncio.run(enter_and_leave())


@pytest.mark.parametrize(("scheme", "protocol"), [("mqtts", "mqtt"), ("wss", "websockets")])
def test_both_clients_log_in_over_tls(secrets, scheme, protocol):
    trust = {"ca_file": f"{secrets}/server.pem"}
    identity = {"cert_file": f"{secrets}/client.pem", "key_file": f"{secrets}/client.key"}
    lines = [
        f"protocol {protocol}",
        f"certfile {secrets}/server.pem",
        f"keyfile {secrets}/server.key",
        f"cafile {secrets}/client.pem",
        "require_certificate true",
        f"password_file {secrets}/passwords",
        f"listener {free_port()} 127.0.0.1",  # some versions will not start on WebSocket alone
    ]
    with Mosquitto(secrets, *lines) as broker:
        url = f"{scheme}://me:secret@127.0.0.1:{broker.port}"
        address = connect(url, **trust, **identity)

        client = paho.Client(paho.CallbackAPIVersion.VERSION2, transport=address.transport)
        address.configure(client)
        client.connect(address.host, address.port)
        wait_until(lambda: client.loop(0.1) == 0 and client.is_connected(), "paho to connect")
        client.disconnect()

        with pytest.raises(VolstreamError, match=r"broker\.ca_file"):
            connect(url, **identity)
        with pytest.raises(VolstreamError, match=r"check broker\.username") as caught:
            connect(url.replace("secret", "secret2"), **trust, **identity)
        assert "secret" not in str(caught.value)
