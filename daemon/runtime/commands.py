"""Takes the operator's commands, has every daemon check them, and then has them carried out."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Literal, NoReturn, Protocol, TypeAlias

import msgspec

from volstream.daemon.runtime.context import Context
from volstream.daemon.store.commands import Answer, Command
from volstream.daemon.store.mailbox import POLL_SECONDS, Mailbox
from volstream.filters.core.errors import VolstreamError

log = logging.getLogger("volstream.commands")

Step: TypeAlias = Literal["check", "act"]
Everywhere: TypeAlias = Callable[[Step, Command], Awaitable[Answer]]


class Reloading(Protocol):
    async def prepare(self) -> Callable[[], str]:
        """Changes nothing, and raises if it cannot be done. Returns what does it, and says so."""


class Commands:
    def __init__(self, context: Context, reloading: Reloading) -> None:
        self._context, self._reloading = context, reloading
        self._mailbox = Mailbox(context.folder.path)
        self._prepared: dict[str, Callable[[], str]] = {}  # the latest reload's, by its id

    async def serve(self, everywhere: Everywhere) -> NoReturn:
        """`everywhere` takes a step in every daemon: `step` itself, if this one is alone."""
        while True:
            await asyncio.sleep(POLL_SECONDS)
            if taken := self._mailbox.take():
                answer = await self._answer(taken[1], everywhere)
                try:
                    self._mailbox.answer(taken[0], answer)
                except OSError as error:
                    log.error("cannot answer a command: %s", error)

    async def step(self, step: Step, command: Command) -> Answer:
        """This daemon's part."""
        try:
            return Answer(await (self._check if step == "check" else self._act)(command))
        except VolstreamError as error:
            return Answer(error=str(error))
        except Exception as error:  # a command must not end the daemon
            log.exception("a fault in %s", command.action)
            return Answer(error=f"{error!r}; the log has more")

    async def _answer(self, content: bytes, everywhere: Everywhere) -> Answer:
        try:
            command = msgspec.json.decode(content, type=Command)
        except msgspec.DecodeError as error:
            return Answer(error=f"the daemon does not know this command ({error}); upgrade it")
        if (answer := await everywhere("check", command)).error:
            answer = Answer(error=f"{answer.error}. Nothing was changed")
        else:
            answer = await everywhere("act", command)
        unknown = [symbol for symbol in command.symbols if symbol not in answer.done]
        if unknown and not answer.error:
            if command.erase:
                answer.done |= {s: f"{s!r} has no state; its archive is deleted" for s in unknown}
            else:
                answer.error = f"there is no state of {', '.join(map(repr, unknown))}"
        if answer.error:
            log.error("%s is refused: %s", command.action, answer.error)
        self._context.telemetry.commands[command.action, "refused" if answer.error else "done"] += 1
        return answer

    async def _check(self, command: Command) -> dict[str, str]:
        if command.action == "reload":
            self._prepared = {command.id: await self._reloading.prepare()}
        for pipeline in self._context.pipelines if command.action == "exclude" else ():
            for symbol in filter(pipeline.has_row, command.symbols):
                pipeline.engine_of(symbol).check_revision(
                    symbol, command.date, command.measured_with
                )
        return {}

    async def _act(self, command: Command) -> dict[str, str]:
        done = {}
        if command.action == "reload":
            if not (reload := self._prepared.pop(command.id, None)):
                raise VolstreamError("another reload came in between; try again")
            done[self._context.folder.identity] = reload()
        runtimes = self._context.runtimes
        for own in await asyncio.gather(*(runtime.carry_out(command) for runtime in runtimes)):
            done |= own
        return done
