"""A WebSocket server on loopback that plays an exchange's part, one script for each connection."""

import asyncio
import json
import threading
from contextlib import suppress

from aiohttp import WSMsgType, web

from tests.support.processes import free_port

DROP = object()  # cut the connection without a closing handshake
PING = object()
ANSWER_PINGS = object()  # from here on


class Exchange:
    """A script is an HTTP status, or frames and the steps above; after it the server is silent.

    `heard` has, for each connection, the client's messages and its ping and pong frames. `rest`
    answers on every other path.
    """

    def __init__(self, *scripts, rest=None):
        self._rest = rest
        self.heard = []
        self._scripts = scripts
        self._port = free_port()
        self.url = f"ws://127.0.0.1:{self._port}/"
        self.rest_url = f"http://127.0.0.1:{self._port}"

    async def _serve(self, request):
        script = self._scripts[len(self.heard)] if len(self.heard) < len(self._scripts) else []
        self.heard.append(heard := [])
        if isinstance(script, int):
            return web.Response(status=script, headers={"Retry-After": "1"})
        socket = web.WebSocketResponse(autoping=False)
        await socket.prepare(request)
        with suppress(ConnectionError):
            heard.append(await socket.receive_json())  # nothing is sent before a subscription
            for step in script:
                if step is DROP:
                    request.transport.close()
                elif step is PING:
                    await socket.ping(b"are you there")
                elif callable(step):  # a frame that is made when it is due
                    await socket.send_json(step())
                elif step is not ANSWER_PINGS:
                    await socket.send_str(step if isinstance(step, str) else json.dumps(step))
            async for frame in socket:
                heard.append(frame.json() if frame.type is WSMsgType.TEXT else frame[:2])
                if frame.type is WSMsgType.PING and ANSWER_PINGS in script:
                    await socket.pong(frame.data)
        return socket

    def __enter__(self):
        app = web.Application()
        app.router.add_get("/", self._serve)
        if self._rest:
            app.router.add_get("/{path:.+}", self._rest.serve)
        self._runner = web.AppRunner(app, shutdown_timeout=0.1)
        self._loop = asyncio.new_event_loop()
        self._loop.run_until_complete(self._runner.setup())
        self._loop.run_until_complete(web.TCPSite(self._runner, "127.0.0.1", self._port).start())
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._thread.start()
        return self

    def __exit__(self, *error):
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
