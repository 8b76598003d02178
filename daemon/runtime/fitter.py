"""Runs the slow daily fits in another process, so that bars never wait for them."""

import asyncio
import sys
from collections.abc import Collection
from contextlib import suppress
from typing import Any, NoReturn

from volstream.daemon.engine.fits import Fit
from volstream.daemon.engine.message import Message
from volstream.daemon.logs import Throttle
from volstream.daemon.runtime import fit_worker
from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.store.packing import pack, unpack
from volstream.daemon.telemetry import Telemetry

POLL_SECONDS = 0.1
IDLE_SECONDS = 300.0  # then the process ends, and gives its memory back
FIT_SECONDS = 300.0  # the first fit may have to compile, at a low priority
ATTEMPTS = 3


class Fitter:
    def __init__(self, pipelines: Collection[Pipeline], telemetry: Telemetry) -> None:
        self._pipelines, self._telemetry = pipelines, telemetry
        self._process: asyncio.subprocess.Process | None = None
        self._throttle = Throttle("volstream.engine", telemetry.clock)
        telemetry.queues["fits"] = lambda: sum(len(pipeline.fits) for pipeline in pipelines)

    async def run(self) -> NoReturn:
        idle = 0.0
        try:
            while True:
                jobs = [(p, fit) for p in self._pipelines if (fit := p.fits.first())]
                for pipeline, fit in jobs:
                    message = await self._result_of(fit)
                    if pipeline in self._pipelines:
                        pipeline.finish_fit(fit, message)
                idle = 0.0 if jobs else idle + POLL_SECONDS
                if idle > IDLE_SECONDS:
                    await self._end_process()
                await asyncio.sleep(0 if jobs else POLL_SECONDS)
        finally:
            await self._end_process()

    async def _result_of(self, fit: Fit) -> Message | None:
        for attempt in range(ATTEMPTS):
            try:
                async with asyncio.timeout(FIT_SECONDS):
                    answer = await self._ask(pack(fit.snapshot()))
                break
            except (OSError, EOFError) as error:
                answer = {"fault": f"its process ended or hung: {error!r}"}
                await self._end_process()
                await asyncio.sleep(attempt + 1)
        if "message" in answer:
            return Message(*answer["message"])
        self._telemetry.errors["fit"] += 1
        self._throttle.warn("fit", "%r: no %s fit: %s", fit.symbol, fit.type, answer["fault"])
        return None

    async def _ask(self, job: bytes) -> dict[str, Any]:
        if self._process is None:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", fit_worker.__name__),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                start_new_session=True,
            )
        jobs, answers = self._process.stdin, self._process.stdout
        assert jobs
        assert answers
        jobs.write(fit_worker.framed(job))
        await jobs.drain()
        length = int.from_bytes(await answers.readexactly(fit_worker.LENGTH_BYTES), "little")
        answer: dict[str, Any] = unpack(await answers.readexactly(length))
        return answer

    async def _end_process(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()
