"""As much of JetStream as a worker uses, in memory, and what stands in for nats-py's client."""

import asyncio
import base64
import itertools
import json
import zlib
from functools import partial
from types import SimpleNamespace

import nats.errors
from nats.js.errors import KeyNotFoundError, KeyWrongLastSequenceError

from tests.sim.world.loop import Link
from volstream.daemon.jetstream.reader import StreamMessage
from volstream.daemon.jetstream.servers import REQUEST_SECONDS, STATE, TICKS
from volstream.feeds.messages.topics import wildcard_levels

NOT_FOUND = {"error": {"code": 404}}


def matches(pattern, subject):
    as_filter = pattern.translate(str.maketrans(".*>/", "/+#|"))
    return wildcard_levels(as_filter, subject.translate(str.maketrans("./", "/|"))) is not None


class Stream:
    def __init__(self, config):
        self.config, self.messages, self.last = config, {}, 0
        self.consumers, self.ids = {}, {}


class Consumer:
    def __init__(self, stream, config):
        self._subjects = config["filter_subjects"]
        self.waiting, self.count, self.pull = [], 0, None
        for message in stream.messages.values():
            if message.position >= config["opt_start_seq"]:
                self.offer(message)

    def offer(self, message):
        if any(matches(pattern, message.subject) for pattern in self._subjects):
            self.waiting.append(message)

    def serve(self, now):
        while self.waiting and self.pull and self.pull.batch and now < self.pull.ends:
            position, stamp, subject, payload = self.waiting.pop(0)
            self.count, self.pull.batch = self.count + 1, self.pull.batch - 1
            reply = f"$JS.ACK.s.c.1.{position}.{self.count}.{stamp}.{len(self.waiting)}"
            self.pull.send(SimpleNamespace(subject=subject, data=payload, reply=reply))


class JetStream:
    def __init__(self, clock):
        self._clock, self.streams = clock, {"$MQTT_msgs": Stream({"subjects": []})}
        self.keys, self._revisions = {}, itertools.count(1)
        self.listeners = {}  # by subject, then by client

    def relay(self, subject, payload, reply):
        """Outside any stream."""
        for send in list(self.listeners.get(subject, {}).values()):
            send(SimpleNamespace(subject=subject, data=payload, reply=reply))

    def source(self, topic, payload):
        """From MQTT into the stream of ticks."""
        subject = ".".join(level.replace(".", "//") for level in topic.split("/"))
        if stream := self.streams.get(TICKS):
            transforms = stream.config["sources"][0]["subject_transforms"]
            if any(matches(each["src"], f"$MQTT.msgs.{subject}") for each in transforms):
                partitions = int(self.streams[STATE].config["metadata"]["partitions"])
                self._add(
                    stream, f"{TICKS}.{zlib.crc32(topic.encode()) % partitions}.{subject}", payload
                )

    def store(self, subject, payload, identity):
        stream = next(
            stream
            for stream in self.streams.values()
            if any(matches(pattern, subject) for pattern in stream.config["subjects"])
        )
        if identity is None or identity not in stream.ids:
            stream.ids[identity] = self._add(stream, subject, payload)
        return SimpleNamespace(seq=stream.ids[identity])

    def answer(self, request, body):
        match request.replace("MSG.GET", "GET").split("."):
            case ["STREAM", "CREATE", name]:
                return {"config": self.streams.setdefault(name, Stream(body)).config}
            case [_, _, name, *_] if name not in self.streams:
                return NOT_FOUND
            case ["STREAM", "INFO" | "UPDATE", name]:
                stream = self.streams[name]
                stream.config = body or stream.config
                return {"config": stream.config, "state": {"last_seq": stream.last}}
            case ["STREAM", "GET", name]:
                for position, _, subject, payload in self.streams[name].messages.values():
                    if position >= body["seq"] and subject == body["next_by_subj"]:
                        data = base64.b64encode(payload).decode()
                        return {"message": {"seq": position, "data": data}}
                return NOT_FOUND
            case ["STREAM", "PURGE", name]:
                for position, _, subject, _ in list(self.streams[name].messages.values()):
                    if position < body["seq"] and matches(body["filter"], subject):
                        del self.streams[name].messages[position]
                return {}
            case ["CONSUMER", "NAMES", _]:
                return {"consumers": ["JS_SRC_ticks"]}
            case ["CONSUMER", "CREATE", name, own]:
                self.streams[name].consumers[own] = Consumer(self.streams[name], body["config"])
                return {}
            case ["CONSUMER", "DELETE", name, own]:
                self.streams[name].consumers.pop(own, None)
                return {}
            case ["CONSUMER", "INFO", name, own]:
                if not (found := self.streams[name].consumers.get(own)):
                    return NOT_FOUND
                return {
                    "delivered": {"consumer_seq": found.count},
                    "num_pending": len(found.waiting),
                }
        raise NotImplementedError(request)

    def pull(self, stream, name, body, send):
        if consumer := self.streams[stream].consumers.get(name):
            ends = (now := self._clock.time_ns()) + body["expires"]
            consumer.pull = SimpleNamespace(batch=body["batch"], ends=ends, send=send)
            consumer.serve(now)

    def get(self, key):
        return self.keys.get(key) or KeyNotFoundError()

    def update(self, key, value, last):
        if last != (self.keys[key].revision if key in self.keys else 0):
            return KeyWrongLastSequenceError()
        self.keys[key] = SimpleNamespace(value=value, revision=next(self._revisions))
        return self.keys[key].revision

    def _add(self, stream, subject, payload):
        stream.last += 1
        message = StreamMessage(stream.last, self._clock.time_ns(), subject, payload)
        stream.messages[stream.last] = message
        for consumer in stream.consumers.values():
            consumer.offer(message)
            consumer.serve(message.time)
        return stream.last


class Client:
    """A request, or only its answer, may be lost."""

    is_connected = True

    def __init__(self, server, delay):
        self._server, self._link = server, Link(delay)
        self._inboxes, self._numbers = {}, itertools.count()

    async def connect(self, *_, **__):
        while self._link.process.host.is_offline:
            await asyncio.sleep(1)

    async def close(self):
        self._inboxes.clear()

    async def request(self, subject, payload, timeout):
        ask = partial(
            self._server.answer, subject.removeprefix("$JS.API."), json.loads(payload or "{}")
        )
        return SimpleNamespace(data=await self._call(lambda: json.dumps(ask()), timeout))

    async def publish(self, subject, payload=b"", reply=""):
        match subject.split("."):
            case ["$JS", "API", "CONSUMER", "MSG", "NEXT", stream, name]:
                send = partial(self._send, reply)
                self._link.up(partial(self._server.pull, stream, name, json.loads(payload), send))
            case ["$JS", "API", *request]:
                self._link.up(partial(self._server.answer, ".".join(request), {}))
            case [_]:
                self._link.up(partial(self._server.relay, subject, payload, reply))

    def new_inbox(self):
        return f"inbox{id(self)}-{next(self._numbers)}"

    async def subscribe(self, inbox, cb, **_):
        async def unsubscribe():
            self._inboxes.pop(inbox, None)
            self._server.listeners[inbox].pop(self, None)

        self._inboxes[inbox] = cb
        self._server.listeners.setdefault(inbox, {})[self] = partial(self._send, inbox)
        return SimpleNamespace(unsubscribe=unsubscribe)

    def jetstream(self, **_):
        server, call = self._server, self._call
        bucket = SimpleNamespace(
            get=lambda key: call(partial(server.get, key)),
            update=lambda key, value, last: call(partial(server.update, key, value, last)),
        )

        def publish(subject, payload, headers=None):
            return call(partial(server.store, subject, payload, (headers or {}).get("Nats-Msg-Id")))

        return SimpleNamespace(publish=publish, key_value=lambda _: call(lambda: bucket))

    def _send(self, inbox, message):
        def arrive():
            if callback := self._inboxes.get(inbox):
                context = self._link.process.context
                asyncio.get_running_loop().create_task(callback(message), context=context)

        self._link.down(arrive)

    async def _call(self, work, patience=REQUEST_SECONDS):
        answers = asyncio.Queue()
        self._link.up(lambda: self._link.down(partial(answers.put_nowait, work())))
        try:
            async with asyncio.timeout(patience):
                answer = await answers.get()
        except TimeoutError:
            raise nats.errors.TimeoutError from None
        if isinstance(answer, Exception):
            raise answer
        return answer
