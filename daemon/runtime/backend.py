"""What the runtime needs of a back end: an ordered log of entries, and a checkpoint store."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.store.commands import Command
from volstream.daemon.store.entries import Entry
from volstream.filters.inputs.events import Events
from volstream.filters.inputs.ticks import Ticks


class Log(Protocol):
    delivered: int  # the broker and the archive have the messages of all entries up to here
    bytes_written: int
    is_first: bool  # of a cluster's partitions, or the only log: it has what all symbols share

    def replay(self, position: int) -> Iterable[Entry]:
        """The entries after this position that must be applied before any input is taken."""

    def resume(self, pipeline: Pipeline, reset: Sequence[str]) -> None:
        """Go on from the recovered pipeline. The state of the symbols in `reset` was dropped."""

    async def wait(self) -> None:
        """Until there is an entry to take."""

    async def take(self) -> Entry:
        """No checkpoint or timer move comes between this call and the end of `applied`."""

    async def applied(self) -> None: ...

    async def drain(self) -> None:
        """At a stop: until the entries that a last checkpoint should hold are applied."""

    def caught_up_since(self, now: int) -> int | None:
        """Since when ticks have arrived unhindered; None while any may be held up."""

    async def append(
        self,
        moves: Ticks,
        forget: tuple[str, ...],
        events: Events | None = None,
        command: Command | None = None,
    ) -> bool:
        """Log what the wall clock, a file or an operator has decided, so that a replay decides the
        same. False if it may not have been stored.
        """

    def mark_delivered(self, position: int) -> None: ...


class CheckpointStore(Protocol):
    # False if a replay gives the same entries again, so that each row may have its own position.
    needs_one_position: bool
    size: int  # of the newest checkpoint, in bytes
    events: Events  # the calendar at the position that it has settled on

    def newest_first(self) -> Sequence[Any]: ...

    async def load(self, checkpoint: Any) -> tuple[int, Iterable[bytes]]:
        """Its position and rows. Reading either may raise `DamagedError`."""

    def settle_on(self, checkpoint: Any | None, position: int, damaged: Sequence[Any]) -> None:
        """Recovery starts from this one, or from none. Raises if the log no longer reaches it."""

    def attempt(self) -> AbstractContextManager[None]:
        """Around the calls below. It reports a failed write, cleans up, and swallows the error."""

    def begin(self, position: int, events: Events) -> None: ...

    def add(self, row: bytes) -> None: ...

    async def commit(self) -> None:
        """Make it the newest, and trim the log behind the one before, which is the fallback."""
