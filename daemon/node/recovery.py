"""At a start: load the newest sound checkpoint, and replay the journal from there."""

import logging
from typing import NamedTuple

from volstream.daemon.service.context import Context
from volstream.daemon.service.pipeline import Pipeline, in_slices
from volstream.daemon.service.restoring import restored
from volstream.daemon.store.checkpoints import CheckpointReader, checkpoints_in
from volstream.daemon.store.journal import FILE_NAME, Journal
from volstream.daemon.store.packing import DamagedError
from volstream.filters.errors import VolstreamError

log = logging.getLogger("volstream.store")

# The journal's fact for the last entry whose messages the broker and the archive both have.
DELIVERED = "delivered"


class Recovered(NamedTuple):
    pipeline: Pipeline
    reset: list[str]  # symbols whose state was dropped
    position: int  # of the checkpoint; 0 without one
    written_at: float | None  # when that was written
    size: int  # its bytes


async def recover(context: Context, journal: Journal) -> Recovered:
    damaged = []
    for path in checkpoints_in(context.folder.path):
        try:
            checkpoint = CheckpointReader(path)
            pipeline, reset = await restored(context, checkpoint.position, checkpoint.symbols())
        except DamagedError as error:
            log.error("%s is damaged (%s); trying the state before it", path, error)
            damaged.append(path)
        else:
            status = path.stat()
            found = Recovered(pipeline, reset, checkpoint.position, status.st_mtime, status.st_size)
            break
    else:
        found = Recovered(context.new_pipeline(), [], 0, None, 0)

    first = next(journal.entries_after(found.position), None)
    if first.position > found.position + 1 if first else damaged and not found.position:
        raise VolstreamError(
            f"{context.folder.path} has no sound checkpoint that its journal goes on from; restore "
            f"a backup, or move checkpoint-* and {FILE_NAME}* away to start afresh"
        )
    await _replay(found.pipeline, journal)
    for path in damaged:
        path.replace(path.with_suffix(".damaged"))
    return found


async def _replay(pipeline: Pipeline, journal: Journal) -> None:
    delivered, entries = journal.facts().get(DELIVERED, 0), 0
    async for entry in in_slices(journal.entries_after(pipeline.position)):
        if entry.position != pipeline.position + 1:
            log.warning("the journal lacks entries before %d; their ticks are lost", entry.position)
        await pipeline.apply(entry, publish=entry.position > delivered)
        entries += 1
    pipeline.finish_recovery()
    pipeline.position = max(pipeline.position, delivered)
    pipeline.report_counts(discard=True)
    if symbols := len(pipeline.engine.symbols):
        log.info("recovered %d symbols, with %d entries of the journal", symbols, entries)
