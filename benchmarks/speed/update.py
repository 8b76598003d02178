"""One warm symbol's whole update at a block, beside one statsmodels GMM fit of its window."""

import datetime as dt
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from statsmodels.sandbox.regression.gmm import LinearIVGMM

from benchmarks.speed.table import SPY, Row, quickest
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.message import Message
from volstream.feeds import Simulator, get_calendar, read_ticks
from volstream.filters import Heston, Ticks
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.closed import ClosedBlocks
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.inputs.ticks import Kind


def by_statsmodels(x: np.ndarray, z: np.ndarray, y: np.ndarray) -> float:
    one = np.ones(len(y))
    instruments = np.column_stack([one, x, x**0.5, x**0.25])
    model = LinearIVGMM(y, np.column_stack([one, z]), instruments)
    fit = model.fit(
        maxiter=2,
        inv_weights=instruments.T @ instruments,
        weights_method="hac",
        wargs={"maxlag": 5, "centered": False},
    )
    return 1 - fit.params[1]


def closed_in(batches: list[Ticks]) -> list[ClosedBlocks]:
    builder = BlockBuilder(lambda symbol: BlockRules(get_calendar("XNYS")))
    ending = Ticks.signal(Kind.END, batches[0].symbols)
    return [closed for ticks in (*batches, ending) for closed in builder.close(ticks)]


def singly(closed: ClosedBlocks) -> Iterator[ClosedBlocks]:
    grids = [grid for _, grid, count, _ in closed.stretches for _ in range(count)]
    for i, (row, grid) in enumerate(zip(closed.rows, grids, strict=True)):
        days = {0: closed.days[i]} if i in closed.days else {}
        yield ClosedBlocks(
            closed.rows.take([i]), [(closed.stretches[0][0], grid, 1, row.seconds)], days, {}
        )


def median_update(engine: Engine, week: list[ClosedBlocks]) -> tuple[float, list[Message]]:
    """Seconds a block, and the last block's messages."""
    seconds = []
    for closed in week:
        started = time.perf_counter()
        *_, last = filter(None, engine.outputs([closed]))
        seconds += [(time.perf_counter() - started) / len(closed.rows)] * len(closed.rows)
    return np.median(seconds), last.messages


def columns_of(week: list[ClosedBlocks]) -> np.ndarray:
    """Each run of three plain blocks, with Sun's shrinkage."""
    blocks = np.concatenate([closed.rows.array["rv"] for closed in week])
    blocks /= np.select(
        [blocks > k * np.median(blocks) for k in (1000, 100, 10)], [1000, 100, 10], 1
    )
    threes = np.lib.stride_tricks.sliding_window_view(blocks.reshape(5, 234), 3, axis=1)
    return threes.reshape(-1, 3).T / blocks.mean()


def rows(data: Path, folder: Path) -> Iterator[Row]:
    week = closed_in(list(read_ticks([data / SPY])))
    singles = [single for closed in week for single in singly(closed)]
    models = Engine(history={None: Simulator(start=dt.date(2013, 10, 7)).history()["SIM"]})
    last = {message.type: message.fields() for message in median_update(models, singles)[1]}
    assert last["tvhar"]["daily"]["status"] == last["forecast"]["tomorrow"]["status"] == "ok"
    columns = columns_of(week)
    plain = Heston().run([block._replace(denoise=False) for run in week for block in run.blocks()])
    np.testing.assert_allclose(by_statsmodels(*columns), plain[-1].beta, rtol=1e-6)

    alone = together = theirs = float("inf")
    for _ in range(5):
        alone = min(alone, median_update(models, singles)[0])
        together = min(together, median_update(models, week)[0])
        fits = [quickest(lambda: by_statsmodels(*columns), rounds=1)[0] for _ in range(100)]
        theirs = min(theirs, np.median(fits))
    for work, ours in (
        ("One symbol's whole update at a block", alone),
        ("The same in a replay, where blocks close together", together),
    ):
        beside = f"one `LinearIVGMM` fit, {theirs * 1e6:,.0f} µs"
        yield Row(work, f"{ours * 1e6:.0f} µs", beside, f"{theirs / ours:.1f}x")
