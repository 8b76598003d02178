"""Takes a command's steps in every worker, over a subject that only the daemon's login may use."""

import asyncio
from contextlib import suppress
from typing import NoReturn

import msgspec
from nats.aio.msg import Msg

from volstream.daemon.jetstream import claims
from volstream.daemon.jetstream.servers import COMMANDS, UNAVAILABLE, Servers
from volstream.daemon.runtime.commands import Commands, Step
from volstream.daemon.runtime.context import Context
from volstream.daemon.store.commands import Answer, Command

_ASKING_SECONDS = 0.25  # between two requests for the workers' answers
_REMEMBERED = 16  # steps, so that a request that comes again is not carried out again


class _Request(msgspec.Struct):
    step: Step
    command: Command


class _Reply(msgspec.Struct):
    worker: str  # as on the roster
    instance: str
    partitions: int
    answer: Answer | None  # None while it works


class SharedCommands:
    def __init__(self, context: Context, servers: Servers, commands: Commands, name: str) -> None:
        self._context, self._servers, self._commands, self._name = context, servers, commands, name
        self._requests: asyncio.Queue[Msg] = asyncio.Queue()

    async def run(self) -> NoReturn:
        await self._servers.persist("listening for commands", self._subscribe)
        steps: dict[tuple[str, Step], asyncio.Task[Answer]] = {}
        async with asyncio.TaskGroup() as group:
            while True:
                message = await self._requests.get()
                with suppress(msgspec.DecodeError, *UNAVAILABLE):
                    request = msgspec.json.decode(message.data, type=_Request)
                    if (key := (request.command.id, request.step)) not in steps:
                        work = self._commands.step(request.step, request.command)
                        steps = dict([*steps.items()][-_REMEMBERED:])
                        steps[key] = group.create_task(work)
                    await self._reply(message.reply, steps[key])

    async def everywhere(self, step: Step, command: Command) -> Answer:
        try:
            replies, silent = await self._gather(_Request(step, command))
        except UNAVAILABLE as error:
            return Answer(error=f"the cluster does not answer ({str(error) or 'in time'})")
        whole, errors = Answer(), []
        for reply in replies:
            if answer := reply.answer:
                prefix = f"{reply.instance}: " if command.action == "reload" else ""
                whole.done |= {key: prefix + text for key, text in answer.done.items()}
                errors += [prefix + answer.error] if answer.error else []
        partitions = self._context.settings.cluster.partitions
        owned = sum(reply.partitions for reply in replies)
        if silent:
            errors.append(
                f"{silent} of the workers gave no answer: stuck, or of an earlier release"
            )
        elif step == "check" and command.symbols and owned < partitions:
            errors.append(f"{partitions - owned} partitions are changing hands; try again")
        whole.error = "; ".join(errors) or None
        return whole

    async def _subscribe(self) -> None:
        await self._servers.client.subscribe(COMMANDS, cb=self._requests.put)

    async def _reply(self, inbox: str, work: asyncio.Task[Answer]) -> None:
        context, answer = self._context, work.result() if work.done() else None
        reply = _Reply(self._name, context.outbox.publisher.instance, len(context.runtimes), answer)
        await self._servers.client.publish(inbox, msgspec.json.encode(reply))

    async def _gather(self, request: _Request) -> tuple[list[_Reply], int]:
        """The replies of the workers on the roster, and how many of those have fallen silent."""
        client, now = self._servers.client, self._servers.clock.monotonic
        patience = 2 * self._context.settings.cluster.lease_seconds  # a dead one is struck out
        replies: dict[str, _Reply] = {}
        heard: dict[str, float] = {}

        async def note(message: Msg) -> None:
            with suppress(msgspec.DecodeError):  # the servers' own word that nobody listens
                reply = msgspec.json.decode(message.data, type=_Reply)
                replies[reply.worker], heard[reply.worker] = reply, now()

        subscription = await client.subscribe(inbox := client.new_inbox(), cb=note)
        try:
            while True:
                await client.publish(COMMANDS, msgspec.json.encode(request), reply=inbox)
                await asyncio.sleep(_ASKING_SECONDS)
                stored = await claims.read(self._servers, claims.ROSTER)
                roster = [*msgspec.json.decode(stored.value, type=dict[str, int]), self._name]
                waiting = {own for own in roster if own not in replies or not replies[own].answer}
                if all(now() > heard.setdefault(own, now()) + patience for own in waiting):
                    return list(replies.values()), len(waiting)
        finally:
            with suppress(*UNAVAILABLE):
                await subscription.unsubscribe()
