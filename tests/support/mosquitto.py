"""A stock Mosquitto on loopback, and a subscriber that collects the ticks published to it."""

import getpass
import socket
import subprocess
import threading

import paho.mqtt.client as paho
import pytest

from tests.support.messages import listed
from tests.support.processes import free_port, program, wait_until
from volstream.feeds.messages.decoder import Decoder
from volstream.feeds.mqtt.receipts import receipt


class Mosquitto:
    """It keeps nothing across a restart, and queues 1,000 messages for a client."""

    def __init__(self, folder, *lines):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / f"mosquitto-{self.port}.conf"
        self._log = self._config.with_suffix(".log")
        start = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1"]
        self._config.write_text("\n".join([*start, *(lines or ["allow_anonymous true"]), ""]))

    def start(self):
        command = [program("mosquitto"), "-c", self._config]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(command, stderr=log)
        wait_until(self._is_listening, "Mosquitto to listen")

    def kill(self):
        self._process.kill()
        self._process.wait()

    def stop(self):
        self._process.terminate()
        self._process.wait()

    @classmethod
    def lasting(cls, folder):
        """One that keeps its queues across a clean restart, and drops nothing."""
        lines = ["allow_anonymous true", "max_queued_messages 0", "persistence true"]
        return cls(folder, *lines, f"persistence_location {folder}/")

    def _is_listening(self):
        if self._process.poll() is not None:
            log = self._log.read_text()
            if "support not available" in log:  # WebSocket and TLS are options of its build
                pytest.skip(f"this Mosquitto lacks a feature: {log}")
            pytest.fail(f"Mosquitto did not start: {log}")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.kill()


class TickCollector:
    """Takes each numbered message once, and gives receipts. It stands still while not `running`."""

    def __init__(self, port, stops_at=None):
        self._stops_at = stops_at  # so many messages
        self.rows, self.messages, self.skipped = [], [], 0
        self.running = threading.Event()
        self.running.set()
        self._next = {}
        self._decoder = Decoder()
        self._subscribed = threading.Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("ticks/#", qos=1)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = lambda _, __, message: self._take(message)
        client.connect("127.0.0.1", port)

    def _take(self, message):
        self.running.wait()
        decoded = self._decoder.decode(message.topic, message.payload)
        expected = self._next.get(decoded.source, 0)
        if decoded.seq >= expected:
            self.skipped += decoded.seq - expected
            self._next[decoded.source] = decoded.seq + 1
            self.messages.append(message)
            self.rows += listed(decoded.ticks)
            if len(self.messages) == self._stops_at:
                self.running.clear()
        if decoded.receipt:
            self._client.publish(*receipt(decoded.source, self._next[decoded.source] - 1))

    def __enter__(self):
        self._client.loop_start()
        assert self._subscribed.wait(60)
        return self

    def __exit__(self, *error):
        self.running.set()
        self._client.disconnect()
        self._client.loop_stop()
