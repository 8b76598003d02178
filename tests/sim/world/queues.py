"""The in-memory broker in the embedded one's place, with its queues as NATS shows them."""

import base64
import datetime as dt
import json
from contextlib import asynccontextmanager, nullcontext
from functools import partial

from tests.sim.world import mqtt
from volstream.daemon.broker.config import Listeners
from volstream.daemon.broker.upkeep import look_after_sessions
from volstream.feeds.mqtt.address import BrokerAddress


class Embedded(nullcontext):
    listeners = Listeners(BrokerAddress.parse("mqtt://127.0.0.1:1"), 1, None, [])

    def __init__(self, *_):
        super().__init__()

    async def start(self, _):
        pass

    def nats_urls(self):
        return ["nats://127.0.0.1:1"]


class Store:
    def __init__(self, world, monkeypatch):
        self._world, self._since = world, {}
        for name, stand_in in {
            "cli.serve.EmbeddedBroker": Embedded,
            "cli.serve.look_after_sessions": look_after_sessions,
            "broker.upkeep.jetstream_api": self._connect,
            "broker.sessions.Connection": partial(mqtt.Connection, world.broker),
        }.items():
            monkeypatch.setattr(f"volstream.daemon.{name}", stand_in)

    def bytes(self):
        retained = sum(map(len, self._world.broker.retained.values()))
        return retained + sum(len(own.payload) for own in self._queued())

    def _queued(self):
        sessions = self._world.broker.sessions.values()
        return [own for session in sessions for own in session.queue]

    @asynccontextmanager
    async def _connect(self, *_):
        yield self._ask

    async def _ask(self, request, body):
        sessions = {k: own for k, own in self._world.broker.sessions.items() if own.filters}
        now = dt.datetime.fromtimestamp(self._world.true_time(), dt.UTC).isoformat()
        self._since = {k: self._since.get(k, now) for k, own in sessions.items() if own.queue}
        match request.split("."):
            case ["STREAM", "LIST"]:
                size = sum(len(own.payload) for own in self._queued())
                queues = {"bytes": size, "messages": len(self._queued())}
                states = {"$MQTT_msgs": queues, "$MQTT_rmsgs": {"bytes": self.bytes() - size}}
                return {"streams": [{"config": {"name": k}, "state": v} for k, v in states.items()]}
            case ["STREAM", "INFO", "$MQTT_sess"]:
                return {"state": {"subjects": list(sessions)}}
            case ["STREAM", "MSG", "GET", "$MQTT_sess"]:
                name = body["last_by_subj"]
                record = json.dumps({"id": name, "cons": {"all": {"durable_name": name}}})
                return {"message": {"data": base64.b64encode(record.encode())}}
            case ["STREAM", "MSG", "GET", "$MQTT_msgs"]:
                return {"message": {"time": self._since[body["next_by_subj"]]}}
            case ["CONSUMER", "INFO", _, name]:
                return {
                    "name": name,
                    "config": {"filter_subject": name},
                    "ack_floor": {"stream_seq": 0},
                    "num_pending": len(sessions[name].queue),
                    "num_ack_pending": 0,
                    "push_bound": sessions[name].connection is not None,
                }
            case ["CONSUMER", "DELETE", _, name]:
                sessions[name].queue.clear()
                return {}
        raise NotImplementedError(request)
