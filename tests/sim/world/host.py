"""A machine on which the real daemon is started, stopped and harmed."""

import asyncio
import json
import secrets
import socket

import msgspec
from prometheus_client.parser import text_string_to_metric_families

from tests.sim.world.loop import PROCESS, Process
from volstream.daemon.cli.serve import Options, run_daemon
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store import mailbox
from volstream.daemon.store.commands import Answer, Command
from volstream.daemon.web.server import WebServer
from volstream.filters.core.errors import VolstreamError

PATIENCE = 300  # virtual seconds


async def until(condition, every=0.25):
    """Poll until the condition gives something true, and return that."""
    async with asyncio.timeout(PATIENCE):
        while not (value := condition()):
            await asyncio.sleep(every)
    return value


class Host:
    def __init__(self, folder, clock, assignments):
        self.state_dir, self._clock = folder, clock
        self._assignments = [*assignments, f"state.dir={folder}", "http.address=127.0.0.1:0"]
        self.process = None
        self.log = ""
        self.edits = []  # to its settings, for the next reload or start
        self.disk_is_full = self.is_offline = False
        self.is_unheard = False  # what it sends is lost, and it still receives

    def launch(self, *assignments, **options):
        def read_settings():
            return load_settings(assignments=[*self._assignments, *assignments, *self.edits])

        settings, options["read_settings"] = read_settings(), read_settings
        self.process = process = Process(self)
        process.web, process.stop = None, asyncio.Event()
        work = run_daemon(settings, Options(**options), self._clock, process.stop)
        process.task = asyncio.create_task(work, context=process.context)

    async def start(self, *assignments, **options):
        self.launch(*assignments, **options)
        await self.ready()
        return self

    async def ready(self):
        await until(lambda: self.process.task.done() or not self.unready())
        assert not self.process.task.done(), self.process.task.result()

    async def refusal(self, *assignments, **options):
        """The error of a start that must fail."""
        self.launch(*assignments, **options)
        await until(self.process.task.done)
        error, self.process = self.process.task.exception(), None
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        assert isinstance(error, VolstreamError), error
        return str(error)

    async def stop(self):
        self.process.stop.set()
        await self.ended()

    async def kill(self):
        self.process.die()
        await self.ended()

    async def ended(self):
        await until(self.process.task.done, 0.05)
        process, self.process = self.process, None
        if not process.task.cancelled():
            process.task.result()

    async def command(self, action, *symbols, **fields):
        """The answer to one of the operator's commands."""
        command = Command(action, secrets.token_hex(4), symbols, **fields)
        _, answered = mailbox.post(self.state_dir, command)
        await until(answered.exists)
        answer = msgspec.json.decode(answered.read_bytes(), type=Answer)
        answered.unlink()
        return answer

    async def reload(self, *edits):
        self.edits = list(edits)
        return await self.command("reload")

    def cut(self):
        """Every connection, with all that is on its way."""
        for link in self.process.links[:] if self.process else ():
            link.cut()

    def unready(self):
        """What /readyz gives as the reason."""
        return self.process.web.readiness() if self.process.web else "not started"

    def metric(self, name, **labels):
        """The sum of the matching series."""
        lines = self.process.web.metrics().decode().splitlines()
        own = "\n".join(line for line in lines if line.startswith(f"volstream_{name}"))
        return sum(
            sample.value
            for family in text_string_to_metric_families(own)
            for sample in family.samples
            if sample.name == f"volstream_{name}" and labels.items() <= sample.labels.items()
        )

    async def open(self, path):
        """The status, and the rest as a stream. TCP could be late, and virtual time would fly."""
        ours, theirs = socket.socketpair()
        server, loop = self.process.web._runner.server, asyncio.get_running_loop()
        accept = loop.connect_accepted_socket(server, theirs)
        await asyncio.create_task(accept, context=self.process.context)
        reader, reader.writer = await asyncio.open_connection(sock=ours)
        reader.writer.write(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        return int((await reader.readuntil(b"\r\n\r\n")).split()[1]), reader

    async def get(self, path):
        status, reader = await self.open(path)
        body = await reader.read()
        reader.writer.close()
        return status, body

    async def api(self, route, key="messages"):
        """None while it refuses to answer."""
        status, body = await self.get(f"/api/{route}")
        return json.loads(body)[key] if status == 200 else None


class WatchedServer(WebServer):
    """The real one, whose readiness and metrics can also be read without time passing."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.readiness = options["readiness"]

    async def __aenter__(self):
        PROCESS.get().web = await super().__aenter__()
        return self
