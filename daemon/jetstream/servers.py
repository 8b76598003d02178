"""The connection to the NATS servers, and the streams that a cluster keeps on them."""

import asyncio
import base64
import logging
import secrets
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import nats
import orjson
from nats.js.errors import APIError, NotFoundError

from volstream.daemon.clock import Clock
from volstream.daemon.jetstream.client import CancellableClient, raise_if_cancelled
from volstream.daemon.logs import Throttle
from volstream.daemon.settings.load import Settings
from volstream.daemon.signals import unless_set
from volstream.daemon.store.packing import FORMAT_VERSION, check_version
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.filters.core.errors import VolstreamError

log = logging.getLogger("volstream.cluster")

TICKS, STATE, CLAIMS = "volstream_ticks", "volstream_state", "volstream_claims"
CLOCK, HISTORY = "volstream_clock", "volstream_history"
NOTIFICATIONS, COMMANDS = "volstream_notifications", "volstream_commands"
REQUEST_SECONDS = 2.0  # a third of the default lease, so a renewal can be tried again
# What a request may fail with while a server is down or a leader is being chosen.
UNAVAILABLE = (nats.errors.Error, TimeoutError, ConnectionError)

# NATS acknowledges a QoS 1 message once this stream has replicated it. Sourcing from there loses
# nothing in an election, whereas a stream that listened on the subjects would.
_MQTT_STREAM, _MQTT_PREFIX = "$MQTT_msgs", "$MQTT.msgs"

Outcome = TypeVar("Outcome")


class Servers:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._settings, self.clock = settings, clock
        self.client = CancellableClient()
        self.jetstream = self.client.jetstream(timeout=REQUEST_SECONDS)
        self.throttle = Throttle(log.name, clock)
        self._refused = asyncio.Event()

    async def connect(self) -> None:
        urls, broker = self._settings.cluster.servers(), self._settings.broker
        uses_tls = any(url.startswith("tls://") for url in urls) or broker.ca_file
        login = BrokerAddress.parse("mqtts://nats" if uses_tls else "mqtt://nats", broker)
        await unless_set(
            self._refused,
            self.client.connect(
                urls,
                error_cb=self._note_error,
                name="volstream",
                user=login.username,
                password=login.password,
                tls=login.tls,
                max_reconnect_attempts=-1,
                reconnect_time_wait=1,
                ping_interval=2,
                max_outstanding_pings=3,
            ),
        )
        if not self.client.is_connected:
            raise VolstreamError(
                "cannot use the NATS servers; check --cluster, broker.username and broker.password"
            )

    async def close(self) -> None:
        try:
            async with asyncio.timeout(REQUEST_SECONDS):
                await self.client.close()
        except UNAVAILABLE as error:
            log.debug("closing: %r", error)

    async def ask(self, request: str, body: dict[str, Any] | None = None) -> dict[str, Any]:
        """A call of the JetStream API."""
        payload = orjson.dumps(body) if body else b""
        reply = await self.client.request(f"$JS.API.{request}", payload, timeout=REQUEST_SECONDS)
        answer: dict[str, Any] = orjson.loads(reply.data)
        if error := answer.get("error"):
            kind = NotFoundError if error["code"] == 404 else APIError
            raise kind(error["code"], error.get("description"), error.get("err_code"))
        return answer

    async def next_on(self, stream: str, subject: str, first: int) -> tuple[int, bytes] | None:
        """The subject's first message from this position on, with its own; None if none is."""
        wanted = {"seq": first, "next_by_subj": subject}
        try:
            message = (await self.ask(f"STREAM.MSG.GET.{stream}", wanted))["message"]
        except NotFoundError:
            return None
        return message["seq"], base64.b64decode(message["data"])

    async def persist(self, doing: str, attempt: Callable[[], Awaitable[Outcome]]) -> Outcome:
        """Try until the servers answer."""
        while True:
            try:
                return await attempt()
            except UNAVAILABLE as error:
                self.warn(doing, error)
                await asyncio.sleep(0.5)

    def warn(self, doing: str, error: BaseException) -> None:
        self.throttle.warn(doing, "NATS, while %s: %s", doing, str(error) or "no answer")

    async def prepare_storage(self) -> None:
        """Make what is missing. Every worker does this, and all ask for the same."""
        cluster = self._settings.cluster
        metadata = {"volstream_format": str(FORMAT_VERSION), "partitions": str(cluster.partitions)}
        config = await self._stream(STATE, {"subjects": [f"{STATE}.>"], "metadata": metadata})
        check_version(int(config["metadata"]["volstream_format"]), "the cluster")
        if (partitions := config["metadata"]["partitions"]) != metadata["partitions"]:
            raise VolstreamError(
                f"the cluster's state is in {partitions} partitions; set cluster.partitions to that"
            )
        try:
            self.claims = await self.jetstream.key_value(CLAIMS)
        except NotFoundError:
            self.claims = await self.jetstream.create_key_value(
                bucket=CLAIMS, replicas=cluster.replicas, direct=False
            )

    async def raise_format(self) -> None:
        """Call before writing state, so that an earlier release refuses what it cannot read."""
        config = (await self.ask(f"STREAM.INFO.{STATE}"))["config"]
        if int(config["metadata"]["volstream_format"]) < FORMAT_VERSION:
            config["metadata"]["volstream_format"] = str(FORMAT_VERSION)
            await self.ask(f"STREAM.UPDATE.{STATE}", config)

    async def prepare_ticks(self) -> None:
        forms = _forms(self._settings.input.subscriptions())
        transforms = [_transform(form, self._settings.cluster.partitions) for form in forms]
        await self.ask(f"STREAM.INFO.{_MQTT_STREAM}")  # made at the first MQTT connection
        sources = [{"name": _MQTT_STREAM, "subject_transforms": transforms}]
        config = await self._stream(TICKS, {"subjects": [f"{CLOCK}.*"], "sources": sources})
        if config["sources"][0]["subject_transforms"] != transforms:
            log.warning("input.topics has changed; the cluster now takes this worker's")
            await self.ask(f"STREAM.UPDATE.{TICKS}", config | {"sources": sources})
        consumers = (await self.ask(f"CONSUMER.NAMES.{_MQTT_STREAM}")).get("consumers") or ()
        if not any(name.startswith("JS_SRC_") for name in consumers):
            raise TimeoutError("ticks are not being kept yet; the servers must be 2.15 or later")

    async def prepare_history(self) -> str:
        """Returns the stream's identity, which tells it from that of a cluster made anew."""
        metadata = {"volstream_id": secrets.token_hex(8)}
        wanted = {"subjects": [HISTORY], "allow_msg_ttl": True, "metadata": metadata}
        return str((await self._stream(HISTORY, wanted))["metadata"]["volstream_id"])

    async def prepare_notifications(self, kept_seconds: int, repeat_seconds: int) -> None:
        limits = {"max_age": kept_seconds * 10**9, "duplicate_window": repeat_seconds * 10**9}
        await self._stream(NOTIFICATIONS, {"subjects": [NOTIFICATIONS], **limits})

    async def _stream(self, name: str, config: dict[str, Any]) -> dict[str, Any]:
        try:
            answer = await self.ask(f"STREAM.INFO.{name}")
        except NotFoundError:
            whole = {"name": name, "num_replicas": self._settings.cluster.replicas, **config}
            answer = await self.ask(f"STREAM.CREATE.{name}", whole)
        found: dict[str, Any] = answer["config"]
        return found

    async def _note_error(self, error: Exception) -> None:
        raise_if_cancelled()  # or connecting would go on to the next attempt
        if "authorization violation" in str(error).lower():
            self._refused.set()
        self.warn("connecting", error)


def topic_of(subject: str) -> str:
    """The MQTT topic of a message in the stream of ticks, as NATS spells one in a subject."""
    _, _, *levels = subject.split(".")
    return "/".join("" if level == "/" else level.replace("//", ".") for level in levels)


def _forms(filters: list[str]) -> list[list[str]]:
    """The filters as tokens of NATS subjects, which refuses one that lies within another.

    Those that overlap in part are fine: a message is stored once, by the first that matches.
    """
    forms: list[list[str]] = []
    for topic_filter in filters:
        tokens = [level.replace(".", "//") or "/" for level in topic_filter.split("/")]
        # In MQTT a/# takes a too.
        for form in [[*tokens[:-1], ">"], tokens[:-1]] if tokens[-1] == "#" else [tokens]:
            if form and form not in forms:
                forms.append(form)
    return [a for a in forms if not any(a != b and _is_within(a, b) for b in forms)]


def _is_within(narrow: list[str], wide: list[str]) -> bool:
    if not narrow or not wide:
        return narrow == wide
    is_taken = narrow[0] != ">" and wide[0] in ("+", narrow[0])
    return wide[0] == ">" or (is_taken and _is_within(narrow[1:], wide[1:]))


def _transform(form: list[str], partitions: int) -> dict[str, str]:
    """The server hashes the whole topic, and puts the partition's number in front of it."""
    source = ".".join("*" if token == "+" else token for token in form)
    kept = ".".join(
        f"{{{{wildcard({form[: place + 1].count('+')})}}}}" if token == "+" else token
        for place, token in enumerate(form)
    )
    number = f"{{{{partition({partitions})}}}}" if {"+", ">"} & set(form) else "0"
    return {"src": f"{_MQTT_PREFIX}.{source}", "dest": f"{TICKS}.{number}.{kept}"}
