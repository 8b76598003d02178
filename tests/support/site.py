"""The daemon's HTTP server alone, over an archive."""

import asyncio
import json
import threading
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

from volstream.daemon.settings.web import HttpSettings
from volstream.daemon.web.server import WebServer


class Site:
    """A real server on a loop of its own, and a plain HTTP client for it."""

    def __init__(self, path, stack, address="127.0.0.1:0", configured_url=None, **options):
        self.unready = None
        self.stack = stack
        self.loop = asyncio.new_event_loop()
        thread = threading.Thread(target=self.loop.run_forever)
        thread.start()
        stack.callback(self.loop.close)
        stack.callback(thread.join)
        stack.callback(self.loop.call_soon_threadsafe, self.loop.stop)
        self.server = WebServer(
            HttpSettings(address, configured_url),
            path,
            readiness=lambda: self.unready,
            metrics=lambda: b"up 1\n",
            **options,
        )
        self.run(self.server.__aenter__())
        stack.callback(lambda: self.run(self.server.__aexit__()))

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(60)

    def broadcast(self, messages):
        self.loop.call_soon_threadsafe(self.server.broadcast, messages)

    def open(self, target, method="GET", **query):
        connection = HTTPConnection(urlsplit(self.server.url).netloc, timeout=60)
        self.stack.callback(connection.close)
        connection.request(method, target + ("?" + urlencode(query, doseq=True) if query else ""))
        return connection.getresponse()

    def get(self, target, **query):
        return json.load(self.open(target, **query))

    def pages(self, target, key, **query):
        answers = [self.get(target, **query)]
        while answers[-1]["next"]:
            answers.append(self.get(answers[-1]["next"]))
        return [answer[key] for answer in answers]
