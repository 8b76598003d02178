"""Messages put before the dashboard, through a real archive and server."""

import time
from types import SimpleNamespace

import orjson

from tests.support.site import Site
from volstream.daemon.archive.writer import Archive
from volstream.daemon.engine.models import BLOCK_TYPES
from volstream.daemon.settings.web import ArchiveSettings
from volstream.filters.core.base import iso_time


class Served:
    def __init__(self, path, stack, **options):
        self.now = time.time()
        self._archive = stack.enter_context(
            Archive(path, ArchiveSettings(), SimpleNamespace(time=lambda: self.now))
        )
        self.site = Site(path, stack, **options)
        self.url = self.site.server.url

    def publish(self, messages, seconds_ago=0):
        self.now = time.time() - seconds_ago
        self._archive.add(messages)
        self.site.broadcast(messages)


def block(messages, number, symbol, end=None, pause=0, **bar_fields):
    """One block's messages under another name, and perhaps at another time."""
    original = [m.time for m in messages if m.type == "bar"][number]
    end = int(end or original)
    common = {"symbol": symbol, "time": iso_time(end)}
    of_bar = {"next_time": iso_time(end + 100 + pause), **bar_fields}
    return [
        m._replace(
            symbol=symbol,
            time=end,
            payload=orjson.dumps(m.fields() | common | (of_bar if m.type == "bar" else {})),
        )
        for m in messages
        if m.time == original and m.type in BLOCK_TYPES
    ]
