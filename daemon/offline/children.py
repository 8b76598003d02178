"""Objects that live in child processes, to use the other cores."""

import gc
import math
import os
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from volstream.daemon.offline.limits import cpu_quota
from volstream.filters.core.errors import VolstreamError

Held = TypeVar("Held")
Answer = TypeVar("Answer")
Arguments = ParamSpec("Arguments")

# One process reads the files for all, and could not keep more busy.
_MOST_CHILDREN = 8


def usable_cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    cores = len(allowed(0)) if allowed else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota(), _MOST_CHILDREN))


class ChildEndedError(VolstreamError):
    """The process has gone, and with it what it held."""


class Child(Generic[Held]):
    """Holds `make(*arguments)` in a process that ends with `close`, or with this one."""

    def __init__(self, make: Callable[..., Held], *arguments: Any) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                # Ctrl-C is for the parent alone. Linux may ignore priority between sessions.
                process_group=0,
            )
        self._courier = ThreadPoolExecutor(1, "volstream-child")
        self._made = self._courier.submit(self._exchange, make, arguments, {})

    def ask(
        self,
        method: Callable[Concatenate[Held, Arguments], Answer],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Future[Answer]:
        """Calls are made in turn. The result raises what the method raised."""

        def call() -> Any:
            self._made.result()
            return self._exchange(method, arguments, keywords)

        return self._courier.submit(call)

    def _exchange(self, *call: Any) -> Any:
        try:
            self._connection.send(call)
            answer, error = self._connection.recv()
        except (EOFError, OSError):
            raise ChildEndedError(
                f"a child process ended with status {self._process.wait()}; "
                "the machine may be out of memory"
            ) from None
        if error:
            raise error
        return answer

    def close(self) -> None:
        with self._process, self._connection:
            self._process.kill()
            self._courier.shutdown(cancel_futures=True)


def _serve(connection: Connection) -> None:
    """The first call makes the object, and the others are its methods."""
    held: list[Any] = []
    while True:
        function, arguments, keywords = connection.recv()
        try:
            answer = function(*held, *arguments, **keywords)
        except Exception as error:
            error.add_note(f"in a child process:\n{traceback.format_exc()}")
            connection.send((None, error))
        else:
            connection.send((answer if held else None, None))
            held = held or [answer]


def _end_with_parent() -> None:
    """Nothing is written to standard input, which closes however the parent ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    gc.set_threshold(50_000, 20, 100)  # as the command does
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        _serve(Connection(int(sys.argv[1])))
