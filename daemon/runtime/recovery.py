"""At a start: load the newest sound checkpoint, and replay the log from there."""

import logging
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from volstream.daemon.baskets.stage import BASKET
from volstream.daemon.engine.engine import StateMismatchError
from volstream.daemon.runtime.backend import CheckpointStore, Log
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.runtime.slices import in_slices
from volstream.daemon.store.entries import Entry
from volstream.daemon.store.packing import DamagedError
from volstream.daemon.store.rows import SymbolRow
from volstream.daemon.store.swap import SwapFile
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import Ticks

logger = logging.getLogger("volstream.store")


async def recover(
    context: Context, log: Log, store: CheckpointStore
) -> tuple[Pipeline, int, list[str]]:
    """The pipeline, its checkpoint's position, and the symbols that a changed setting reset."""
    damaged = []
    for checkpoint in [*store.newest_first(), None]:
        try:
            position, rows = (0, ()) if checkpoint is None else await store.load(checkpoint)
            pipeline, ahead, reset = await _restore(context, log, position, rows)
            break
        except DamagedError as error:
            logger.error("%s is damaged (%s); trying the state before it", checkpoint, error)
            damaged.append(checkpoint)
    store.settle_on(checkpoint, position, damaged)
    pipeline.set_events(store.events)

    async for entry in in_slices(log.replay(position), context.clock):
        ahead = {symbol: at for symbol, at in ahead.items() if at >= entry.position}
        wanted = _without({*reset, *ahead}, entry)
        await pipeline.apply(wanted, publish=entry.position > log.delivered)
    # The log may end before the checkpoint does, if its tail was lost.
    pipeline.position = max([pipeline.position, *ahead.values()])
    pipeline.restart_tick_counts()
    log.resume(pipeline, reset)
    return pipeline, position, reset


def restore_row(context: Context, pipeline: Pipeline, row: SymbolRow) -> bool:
    """False if its state is dropped."""
    if BASKET in row.engine and row.symbol not in context.settings.baskets:
        logger.warning("the settings no longer have the basket %r; dropping it", row.symbol)
        return False
    try:
        pipeline.restore(row)
    except StateMismatchError as error:
        if not context.reset_changed:
            raise VolstreamError(
                f"{error}; put the setting back, or start once with --reset-changed to drop the "
                "state of the symbols that it affects"
            ) from None
        logger.warning("%s; dropping it", error)
        return False
    return True


async def _restore(
    context: Context, log: Log, position: int, rows: Iterable[bytes]
) -> tuple[Pipeline, dict[str, int], list[str]]:
    """The pipeline, the positions of rows that have had later entries, and the symbols reset."""
    swap = SwapFile(context.folder.path)
    shared = context.settings, context.history, context.outbox, context.telemetry
    pipeline = Pipeline(*shared, swap, runs_baskets=log.is_first)
    pipeline.position, ahead, reset = position, {}, []
    async for row in in_slices(map(SymbolRow.unpacked, rows), context.clock):
        if not restore_row(context, pipeline, row):
            reset.append(row.symbol)
        elif row.position > position:
            ahead[row.symbol] = row.position
    return pipeline, ahead, reset


def _without(symbols: set[str], entry: Entry) -> Entry:
    if not symbols:
        return entry
    names, rows = entry.ticks.symbols, entry.ticks.rows
    if command := entry.command:
        command = replace(command, symbols=tuple(s for s in command.symbols if s not in symbols))
    wanted = np.array([name not in symbols for name in names], np.bool_)
    return entry._replace(
        ticks=Ticks(names, rows[wanted[rows["code"]]]),
        forget=tuple(name for name in entry.forget if name not in symbols),
        command=command,
    )
