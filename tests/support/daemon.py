"""`volstream run` as a real process, and a subscriber to what it publishes."""

import json
import signal
import subprocess
import threading
import urllib.error
import urllib.request

import paho.mqtt.client as paho
from prometheus_client.parser import text_string_to_metric_families

from tests.support.forked import Forked
from tests.support.processes import VOLSTREAM, free_port, volstream, wait_until

_WITHOUT_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Daemon:
    """On free ports, with its state and log in `folder`. Without `broker` it embeds one."""

    def __init__(self, folder, *arguments, broker=None, command=("run",), **process_options):
        folder.mkdir(exist_ok=True)
        self.state_dir = folder / "state"
        self.http_port = free_port()
        self.broker_port = broker.port if broker else free_port()
        self.broker_url = broker.url if broker else f"mqtt://127.0.0.1:{self.broker_port}"
        self.arguments = [*command, "--state-dir", self.state_dir]
        self.arguments += ["--http", f"127.0.0.1:{self.http_port}"]
        if broker:
            self.arguments += ["--broker", broker.url]
        else:
            self.arguments += settings(f"embedded.port={self.broker_port}")
            self.arguments += settings("embedded.websocket_port=0")
        self.arguments += arguments
        self.process = None
        self._log = folder / "daemon.log"
        self._process_options = process_options

    def start(self, *more, wait=True):
        words, options = [*map(str, [*self.arguments, *more])], self._process_options
        with self._log.open("a") as log:
            if Forked.can_run(**options):
                self.process = Forked(words, self._log, self._log, **options)
            else:
                self.process = subprocess.Popen([*VOLSTREAM, *words], stderr=log, **options)
        if wait:
            self.wait_until_ready()

    def wait_until_ready(self):
        def is_ready():
            assert self.process.poll() is None, self.log
            return self.get("/readyz")[0] == 200

        wait_until(is_ready, "the daemon to be ready", 200)

    def refusal(self, *more):
        """The last line of a start that must fail."""
        done = volstream(*self.arguments, *more, check=False)
        assert done.returncode == 1
        assert "Traceback" not in done.stderr
        return done.stderr.splitlines()[-1]

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(90) == 0, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path):
        """The status and body; 0 and nothing if there is no answer."""
        url = f"http://127.0.0.1:{self.http_port}{path}"
        try:
            with _WITHOUT_PROXY.open(url, timeout=30) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def metric(self, name, **labels):
        """The sum of the matching series."""
        return sum(
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(self.log)
        else:
            assert "Traceback" not in self.log, self.log


class Subscriber:
    """A lasting session that gathers all under volstream/, and can publish."""

    def __init__(self, port, topic="volstream/#", name=None, login=None):
        self.messages = []
        self._subscribed = threading.Event()
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, name or f"test{id(self)}", clean_session=False
        )
        if login:
            client.username_pw_set(*login)
        client.reconnect_delay_set(0.1, 0.2)
        client.on_connect = lambda *_: client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = lambda _, __, message: self.messages.append(message)
        client.connect("127.0.0.1", port)

    def publish(self, topic, payload, **options):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload)
        return self._client.publish(topic, payload, qos=1, **options)

    def payloads(self):
        """The set of state and alert messages, as they were sent."""
        return {
            bytes(message.payload)
            for message in self.messages[:]
            if message.payload and message.topic.split("/")[1] not in ("status", "receipt")
        }

    def of_type(self, message_type):
        prefix = f"volstream/{message_type}/"
        wanted = (m.payload for m in self.messages[:] if m.topic.startswith(prefix) and m.payload)
        return [json.loads(payload) for payload in wanted]

    def wait_for(self, expected, seconds=120):
        """Until it has these payloads; it must get no others."""

        def has_all():
            got = self.payloads()
            assert got <= expected, sorted(got - expected)[:2]
            return got == expected

        wait_until(has_all, f"{len(expected)} messages", seconds)

    def catch_up_with(self, daemon, earlier=0):
        """An embedded broker stops with its daemon, whatever it has yet to deliver.

        Returns how many messages were made, with the `earlier` ones of the daemon's past runs.
        """
        wait_until(lambda: not daemon.metric("volstream_queue_depth"), "the queues to empty")
        made = daemon.metric("volstream_states_total")
        assert made > 0
        wait_until(lambda: len(self.payloads()) >= earlier + made, "the daemon's messages")
        return earlier + made

    def __enter__(self):
        self._client.loop_start()
        assert self._subscribed.wait(60)
        return self

    def __exit__(self, *error):
        self._client.disconnect()
        self._client.loop_stop()


def settings(*assignments):
    return [word for assignment in assignments for word in ("--set", assignment)]


def replayed(*arguments):
    return {line.encode() for line in volstream("replay", *arguments).stdout.splitlines()}
