"""Three NATS servers on loopback, from the configuration in deploy/."""

import os
import socket
import subprocess
import sys
from pathlib import Path

from tests.support.processes import free_port, wait_until

CONFIG = Path(__file__).parents[2] / "deploy" / "cluster" / "nats.conf"
PASSWORDS = {"volstream": "workers-secret", "feed": "feed-secret", "reader": "reader-secret"}


class NatsCluster:
    def __init__(self, folder, *changes):
        """Each change is a text of the shipped configuration, and what takes its place."""
        self._folder, self._config, text = folder, folder / "nats.conf", CONFIG.read_text()
        for old, new in [("js_api_timeout: 30s", "js_api_timeout: 5s"), *changes]:  # few symbols
            assert old in text
            text = text.replace(old, new)
        self._config.write_text(text)
        self.nats_ports, self.mqtt_ports, self._route_ports = (
            [free_port() for _ in range(3)] for _ in range(3)
        )
        self.url = ",".join(f"nats://127.0.0.1:{port}" for port in self.nats_ports)
        self.mqtt_urls = ",".join(f"mqtt://127.0.0.1:{port}" for port in self.mqtt_ports)
        self._servers = {}

    def start(self, node):
        environment = {
            "NODE_NAME": f"node{node}",
            "NODE_STORE": f'"{self._folder}/nats{node}"',
            "NODE_NATS_LISTEN": f'"127.0.0.1:{self.nats_ports[node]}"',
            "NODE_MQTT_LISTEN": f'"127.0.0.1:{self.mqtt_ports[node]}"',
            "NODE_CLUSTER_LISTEN": f'"127.0.0.1:{self._route_ports[node]}"',
            **{
                f"ROUTE_{n + 1}": f'"nats://127.0.0.1:{p}"' for n, p in enumerate(self._route_ports)
            },
            **{f"{user.upper()}_PASSWORD": password for user, password in PASSWORDS.items()},
        }
        command = [Path(sys.executable).with_name("nats-server"), "-c", self._config]
        with (self._folder / f"nats{node}.log").open("a") as log:
            self._servers[node] = subprocess.Popen(
                command, env=os.environ | environment, stderr=log
            )
        wait_until(lambda: self._is_listening(node), "NATS to listen")

    def kill(self, node):
        self._servers[node].kill()
        self._servers[node].wait()

    def _is_listening(self, node):
        assert self._servers[node].poll() is None, (self._folder / f"nats{node}.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.mqtt_ports[node])) == 0

    def __enter__(self):
        for node in range(3):
            self.start(node)
        logs = [self._folder / f"nats{node}.log" for node in range(3)]
        wait_until(lambda: all("metadata leader" in log.read_text() for log in logs), "a leader")
        return self

    def __exit__(self, *error):
        for node in self._servers:
            self.kill(node)
