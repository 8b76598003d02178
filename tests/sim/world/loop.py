"""Virtual time, and processes on one event loop that can stand still or die."""

import asyncio
import contextvars
from collections import deque

import looptime

from volstream.daemon.clock import Clock

START = 1_750_068_000  # a Monday, 10:00 UTC
PROCESS = contextvars.ContextVar("process", default=None)
_RESOLUTION = 1e-6  # looptime's
_run_handle = asyncio.Handle._run


class VirtualLoop(looptime.LoopTimeEventLoop, asyncio.SelectorEventLoop):
    def __init__(self, delay):
        super().__init__(start=0, noop_cycles=0)
        self._delay = delay
        # asyncio's own is lost in rounding after 194 days.
        self._clock_resolution = _RESOLUTION / 10

    def call_at(self, when, *arguments, **options):
        """Time must pass in every wait, or one for a rounding error would never end."""
        return super().call_at(max(when, self.time() + _RESOLUTION), *arguments, **options)

    def skip(self, seconds):
        """Nothing runs meanwhile, which makes a quiet night quick."""
        self.setup_looptime(start=self.time() + seconds, noop_cycles=0)

    def run_in_executor(self, executor, work, *arguments):
        """A thread would make the order of events depend on the machine."""

        async def later():
            await asyncio.sleep(self._delay())
            return work(*arguments)

        return self.create_task(later())


class VirtualClock(Clock):
    def __init__(self, loop):
        self.monotonic = loop.time
        self.start = START  # change it to step the wall clock

    def time(self):
        return self.start + self.monotonic()

    def time_ns(self):
        return (self.start * 10**6 + round(self.monotonic() * 1e6)) * 1000


class Process:
    """One run of a daemon. Once it is dead, nothing that it does has an effect."""

    def __init__(self, host):
        self.host, self.links = host, []
        self.is_dead = False
        self.fuse = None  # it dies at this many more writes to the disk or the network
        self._held = None
        self.context = contextvars.Context()
        self.context.run(PROCESS.set, self)
        self.task = None

    def survives_a_write(self):
        if self.fuse is not None:
            self.fuse -= 1
            if self.fuse <= 0:
                self.die()
        return not self.is_dead

    def die(self):
        if not self.is_dead:
            self.is_dead = True
            self.resume()
            self.task.cancel()

    def pause(self):
        self._held = self._held or []

    def resume(self):
        held, self._held = self._held or [], None
        asyncio.get_running_loop()._ready.extend(held)


def run_unless_paused(handle):
    """In place of `asyncio.Handle._run`."""
    process = handle._context.get(PROCESS)
    if process and process._held is not None:
        process._held.append(handle)
    else:
        _run_handle(handle)


class Link:
    """The way between this process and a server: in order, late, and lost when it is cut."""

    def __init__(self, delay, on_cut=lambda: None):
        self.process, self._delay, self._on_cut = PROCESS.get(), delay, on_cut
        self.process.links.append(self)
        self._up, self._down = deque(), deque()

    def up(self, action):
        if self.process.survives_a_write() and not self.process.host.is_unheard:
            self._carry(self._up, action)

    def down(self, action):
        self._carry(self._down, action)

    def hang_up(self, action):
        """The system does this even for a dead process, behind all that it has sent."""
        self._carry(self._up, action)

    def cut(self):
        self._up, self._down = deque(), deque()
        self._on_cut()

    def _carry(self, queue, action):
        def arrive():
            if queue is self._up or queue is self._down:
                queue.popleft()()

        if not self.process.host.is_offline:
            queue.append(action)
            loop = asyncio.get_running_loop()
            loop.call_later(self._delay(), arrive, context=contextvars.Context())
