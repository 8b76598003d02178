"""A state folder of warm symbols: 1,000 days of history and a full window of blocks each."""

import asyncio
import datetime as dt
import itertools
import tempfile
from functools import cache
from pathlib import Path

from msgspec import Raw
from msgspec.structs import replace

from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store.checkpoints import CheckpointWriter
from volstream.daemon.store.entries import Entry
from volstream.daemon.store.packing import pack
from volstream.daemon.store.rows import SymbolRow
from volstream.daemon.store.swap import SwapFile
from volstream.daemon.telemetry import Telemetry
from volstream.feeds.simulator.market import DEFAULT_START, Market
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters.inputs.ticks import Kind, Ticks

SESSIONS = 6
ORIGINALS = 10  # the other symbols are copies of these


class _Nowhere:
    def put(self, messages, caused_at=None) -> None:
        """Only the state is wanted."""


def symbol_names(count: int) -> list[str]:
    return [f"S{number}" for number in range(count)]


def write_warm_state(
    state_dir: Path, symbols: int, assignments: tuple[str, ...] = (), start: dt.date = DEFAULT_START
) -> int:
    """Returns the epoch second at which the next session opens."""
    rows, opens = _originals(assignments, start)
    state_dir.mkdir(parents=True)
    writer = CheckpointWriter(state_dir, 0)
    for name, row in zip(symbol_names(symbols), itertools.cycle(rows)):
        writer.add(replace(row, symbol=name).packed())
    writer.finish()
    return opens


@cache
def _originals(assignments: tuple[str, ...], start: dt.date) -> tuple[list[SymbolRow], int]:
    settings, names = load_settings(assignments=assignments), symbol_names(ORIGINALS)
    simulator = Simulator(names, Market(tick_rate=1.0), calendar=settings.calendar, start=start)
    swap = SwapFile(Path(tempfile.gettempdir()))
    pipeline = Pipeline(settings, simulator.history(), _Nowhere(), Telemetry(), swap)
    *_, last, following = itertools.islice(simulator.sessions(), SESSIONS + 1)

    async def run() -> None:
        for ticks in [*simulator.ticks(SESSIONS), Ticks.signal(Kind.END, names)]:
            await pipeline.apply(Entry(0, 0, ticks))

    asyncio.run(run())
    while fit := pipeline.fits.first():
        pipeline.finish_fit(fit, fit.run() if fit.time > last.open else None)
    # Encoded once for all copies. A packed value begins with four bytes of checksum.
    rows = map(pipeline.snapshot, names)
    return [replace(row, engine=Raw(pack(row.engine)[4:])) for row in rows], following.open
