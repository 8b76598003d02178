"""Keeps the daemon's status true, and learns from its echo whether the broker takes states."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from volstream.daemon.telemetry import Telemetry
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.connection import Delivery

log = logging.getLogger("volstream.broker")

ECHO_SECONDS = 3.0  # ample for a round trip to a busy broker
REPEAT_SECONDS = 30.0  # mends a false `offline` that the daemon could not hear
_PROBE_SECONDS = 3.0  # likewise


class StatusWatch:
    """For one connection, which subscribes to `topic`. `announce` publishes `online` there."""

    def __init__(
        self, topic: str, online: bytes, announce: Callable[[], None], telemetry: Telemetry
    ) -> None:
        self._topic, self._online, self._announce = topic, online, announce
        self._readiness, self._clock = telemetry.readiness, telemetry.clock
        self._echoed = False  # since the last regular announcement
        self._ever_echoed = False
        self._expects_echo = True

    def hear(self, delivery: Delivery) -> None:
        if delivery.retain:
            return  # from before this connection
        if delivery.payload == self._online:
            self._echoed = self._ever_echoed = self._expects_echo = True
        elif b'"online"' not in delivery.payload:
            self._announce()  # the will of an earlier connection, or a namesake's farewell

    async def run(
        self, address: BrokerAddress, probe_id: str, on_allowed_again: Callable[[], None]
    ) -> NoReturn:
        while True:
            await asyncio.sleep(ECHO_SECONDS)
            silent = self._expects_echo and not self._echoed
            denied = silent and await self._is_denied(address, probe_id)
            if denied and not self._readiness.states_undelivered:
                log.error(
                    "%s discards the daemon's states: in its ACL, let user %r write volstream/#",
                    address,
                    address.username or "anonymous",
                )
            elif self._readiness.states_undelivered and not denied:
                log.info("%s takes the daemon's states again", address)
                on_allowed_again()
            self._readiness.states_undelivered = denied
            await asyncio.sleep(REPEAT_SECONDS)
            self._echoed = False
            self._announce()

    async def _is_denied(self, address: BrokerAddress, probe_id: str) -> bool:
        """No echo may only mean that the daemon may not read. MQTT 5 tells the two apart."""
        code = await asyncio.to_thread(self._publish_v5, address, probe_id)
        if code is None and self._readiness.states_undelivered:
            return not self._echoed
        if code is not None and code == "Not authorized":
            return True
        if code is None and not self._ever_echoed:
            log.warning(
                "cannot tell whether states reach %s: let the daemon write volstream/# and read %s",
                address,
                self._topic,
            )
        self._expects_echo = self._echoed
        return False

    def _publish_v5(self, address: BrokerAddress, client_id: str) -> ReasonCode | None:
        """The broker's answer to one message, or None if it gives none."""
        answers: list[ReasonCode] = []
        client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=paho.MQTTv5,
            transport=address.transport,
            reconnect_on_failure=False,
        )

        def connected(_: Any, __: Any, ___: Any, code: ReasonCode, ____: Any) -> None:
            if not code.is_failure:
                client.publish(self._topic, self._online, qos=1)

        address.configure(client)
        client.connect_timeout = _PROBE_SECONDS
        client.on_connect = connected
        client.on_publish = lambda _, __, ___, code, ____: answers.append(code)
        deadline = self._clock.monotonic() + _PROBE_SECONDS
        # paho raises these on the answer of a broker that has no MQTT 5.
        with suppress(OSError, ValueError, KeyError, IndexError):
            client.connect(address.host, address.port)
            while not answers and self._clock.monotonic() < deadline and not client.loop(0.1):
                pass
            client.disconnect()
        return answers[0] if answers else None
