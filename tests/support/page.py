"""Messages put before the dashboard, through a real archive and server."""

import time
from types import SimpleNamespace

import orjson

from tests.support.archives import message
from tests.support.site import Site
from volstream.daemon.archive.writer import Archive
from volstream.daemon.engine.models import BLOCK_TYPES
from volstream.daemon.settings.web import ArchiveSettings
from volstream.filters.core.base import iso_time


class Served:
    def __init__(self, path, stack, **options):
        self.now, self.ahead = time.time(), 0
        clock = SimpleNamespace(time=lambda: time.time() + self.ahead)
        self._archive = stack.enter_context(
            Archive(path, ArchiveSettings(), SimpleNamespace(time=lambda: self.now))
        )
        self.site = Site(path, stack, clock=clock, **options)
        self.url = self.site.server.url

    def store(self, messages, seconds_ago=0):
        """Without a word to open pages, as if their link had dropped these."""
        self.now = time.time() + self.ahead - seconds_ago
        self._archive.add(messages)

    def publish(self, messages, seconds_ago=0):
        self.store(messages, seconds_ago)
        self.site.broadcast(messages)


def renamed(message, symbol, time=None, **fields):
    time = int(time or message.time)
    payload = message.fields() | {"symbol": symbol, "time": iso_time(time)} | fields
    return message._replace(symbol=symbol, time=time, payload=orjson.dumps(payload))


def block(messages, number, symbol, end=None, pause=0, **bar_fields):
    """One block's messages under another name, and perhaps at another time."""
    original = [m.time for m in messages if m.type == "bar"][number]
    end = int(end or original)
    of_bar = {"next_time": iso_time(end + 100 + pause), **bar_fields}
    return [
        renamed(m, symbol, end, **(of_bar if m.type == "bar" else {}))
        for m in messages
        if m.time == original and m.type in BLOCK_TYPES
    ]


def alerts(symbol, since, until=None, kind="vol_burst"):
    """The messages of one episode."""
    began = iso_time(since)
    common = {"id": f"{symbol}:{kind}:{began}", "since": began, "value": 9, "threshold": 5}
    return [
        message("alert", symbol, time, kind, state=state, message=f"{symbol} is {state}", **common)
        for state, time in (("firing", since), ("resolved", until))
        if time
    ]
