"""Runs the slow daily fits in child processes, so that bars never wait for them."""

import asyncio
from collections.abc import Collection

from volstream.daemon.engine.fits import Fit
from volstream.daemon.engine.message import Message
from volstream.daemon.logs import Throttle
from volstream.daemon.offline.children import Child, ChildEndedError, usable_cores
from volstream.daemon.offline.limits import cpu_quota, free_memory
from volstream.daemon.runtime.fit_worker import FitWorker
from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.store.packing import pack
from volstream.daemon.telemetry import Telemetry

POLL_SECONDS = 0.1  # about one symbol's fits
IDLE_SECONDS = 300.0  # then a child ends, and gives its memory back
FIT_SECONDS = 300.0  # the first fit may have to compile, at a low priority
ATTEMPTS = 3  # a fit that ends this many children is taken for the cause
FITS_A_CHILD = 100  # a few seconds' work, which repays starting one
BYTES_A_CHILD = 500e6  # twice what one takes, so that the daemon has room to grow


class Fitter:
    """A fit stays in its queue, and so in checkpoints, until its message is out."""

    def __init__(self, pipelines: Collection[Pipeline], telemetry: Telemetry) -> None:
        self._pipelines, self._telemetry = pipelines, telemetry
        self._children: dict[int, Child[FitWorker]] = {}  # by their place in the pool
        self._running: set[Fit] = set()
        self._throttle = Throttle("volstream.engine", telemetry.clock)
        telemetry.queues["fits"] = self._waiting

    async def run(self) -> None:
        """Until it is cancelled."""
        # A quota stops every process once it is spent, whatever its priority: leave a core of it.
        places = max(int(min(usable_cores(), cpu_quota() - 1)), 1)
        async with asyncio.TaskGroup() as group:
            for place in range(places):
                group.create_task(self._work(place))

    def _waiting(self) -> int:
        return sum(len(pipeline.fits) for pipeline in self._pipelines)

    def _may_work(self, place: int) -> bool:
        if place == 0 or place in self._children:
            return True
        # The children before it may not have taken their memory yet.
        return self._waiting() > place * FITS_A_CHILD and free_memory() > place * BYTES_A_CHILD

    async def _work(self, place: int) -> None:
        idle = 0.0
        try:
            while True:
                for pipeline in list(self._pipelines) if self._may_work(place) else ():
                    if pipeline in self._pipelines and (fit := pipeline.fits.first(self._running)):
                        self._running.add(fit)
                        message, idle = await self._result_of(fit, place), 0.0
                        self._running.remove(fit)
                        if pipeline in self._pipelines:
                            pipeline.finish_fit(fit, message)
                if idle > IDLE_SECONDS:
                    await self._end_child(place)
                await asyncio.sleep(POLL_SECONDS if idle else 0)
                idle += POLL_SECONDS
        finally:
            await self._end_child(place)

    async def _result_of(self, fit: Fit, place: int) -> Message | None:
        for attempt in range(ATTEMPTS):
            try:
                if place not in self._children:
                    self._children[place] = Child(FitWorker)
                answer = self._children[place].ask(FitWorker.run, pack(fit.snapshot()))
                async with asyncio.timeout(FIT_SECONDS):
                    return await asyncio.wrap_future(answer)
            except (OSError, ChildEndedError) as error:
                fault = f"its process ended or hung: {error!r}"
                await self._end_child(place)
                await asyncio.sleep(attempt + 1)
            except Exception as error:
                fault = "".join(getattr(error, "__notes__", repr(error)))
                break
        self._telemetry.errors["fit"] += 1
        self._throttle.warn("fit", "%r: no %s fit: %s", fit.symbol, fit.type, fault)
        return None

    async def _end_child(self, place: int) -> None:
        if child := self._children.pop(place, None):
            await asyncio.to_thread(child.close)
