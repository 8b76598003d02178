"""The state folder's checkpoint files as the runtime's checkpoint store."""

import asyncio
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from volstream.daemon.store.checkpoints import CheckpointReader, CheckpointWriter, checkpoints_in
from volstream.daemon.store.journal import FILE_NAME, Journal
from volstream.daemon.store.writing import in_thread, note_failure, note_success
from volstream.daemon.telemetry import Telemetry
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.events import NO_EVENTS, Events

_ENTRIES_TRIMMED_AT_ONCE = 50  # few, as the event loop waits meanwhile


class FolderCheckpoints:
    needs_one_position = False
    size = 0
    events = NO_EVENTS

    def __init__(self, folder: Path, journal: Journal, telemetry: Telemetry) -> None:
        self._folder, self._journal, self._telemetry = folder, journal, telemetry

    def newest_first(self) -> list[Path]:
        return checkpoints_in(self._folder)

    async def load(self, checkpoint: Path) -> tuple[int, Iterable[bytes]]:
        reader = CheckpointReader(checkpoint)
        self.events = reader.events
        return reader.position, reader.symbols()

    def settle_on(self, checkpoint: Path | None, position: int, damaged: Sequence[Path]) -> None:
        first = next(self._journal.entries_after(position), None)
        if first.position > position + 1 if first else damaged and not position:
            raise VolstreamError(
                f"{self._folder} has no sound checkpoint that its journal goes on from; restore "
                f"a backup, or move checkpoint-* and {FILE_NAME}* away to start afresh"
            )
        for path in damaged:
            path.replace(path.with_suffix(".damaged"))
        self._position, self.events = position, self.events if checkpoint else NO_EVENTS
        if checkpoint:
            status = checkpoint.stat()
            self.size, self._telemetry.last_checkpoint = status.st_size, status.st_mtime

    @contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            with ExitStack() as self._cleanup:
                yield
        except OSError as error:
            note_failure("checkpoint", self._telemetry, error)
        else:
            note_success("checkpoint", self._telemetry)
            self._telemetry.last_checkpoint = self._telemetry.clock.time()

    def begin(self, position: int, events: Events) -> None:
        self._writer = CheckpointWriter(self._folder, position, events)
        self._cleanup.callback(self._writer.close)

    def add(self, row: bytes) -> None:
        self._writer.add(row)

    async def commit(self) -> None:
        self.size = (await in_thread(self._writer.finish)).stat().st_size
        previous, self._position = self._position, self._writer.position
        while self._journal.trim(previous, _ENTRIES_TRIMMED_AT_ONCE):
            await asyncio.sleep(0)
