"""One warm symbol's whole update at a block, beside one statsmodels GMM fit of its window."""

import datetime as dt
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from statsmodels.sandbox.regression.gmm import LinearIVGMM

from benchmarks.speed.table import SPY, Row, quickest
from tests.support.engine import runs_of
from volstream.daemon.engine.cohort import SymbolModels
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.settings import EngineSettings
from volstream.feeds.files.ticks import read_ticks
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters import Heston
from volstream.filters.blocks.model import BlockRun
from volstream.filters.core.base import Grid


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


def median_update(models: SymbolModels, runs: list[BlockRun]) -> tuple[float, list[Message]]:
    """Seconds a block, and the last block's messages."""
    seconds = []
    for run in runs:
        blocks = replace(run, _read=None)  # as it comes from the builder
        started = time.perf_counter()
        messages = models.update(blocks).messages
        seconds += [(time.perf_counter() - started) / len(blocks)] * len(blocks)
    return np.median(seconds), messages


def columns_of(runs: list[BlockRun]) -> np.ndarray:
    """Each run of three plain blocks, with Sun's shrinkage."""
    blocks = np.concatenate([run.rows["rv"] for run in runs])
    blocks /= np.select(
        [blocks > k * np.median(blocks) for k in (1000, 100, 10)], [1000, 100, 10], 1
    )
    threes = np.lib.stride_tricks.sliding_window_view(blocks.reshape(5, 234), 3, axis=1)
    return threes.reshape(-1, 3).T / blocks.mean()


def rows(data: Path, folder: Path) -> Iterator[Row]:
    week = runs_of(read_ticks([data / SPY]), "XNYS")
    singles = [single for run in week for single in run.singly()]
    models = SymbolModels(EngineSettings(), Grid())
    models.update(singles[0], Simulator(start=dt.date(2013, 10, 7)).history()["SIM"])
    last = {message.type: message.fields() for message in median_update(models, singles)[1]}
    assert last["tvhar"]["daily"]["status"] == last["forecast"]["tomorrow"]["status"] == "ok"
    columns = columns_of(week)
    plain = Heston().run([block._replace(denoise=False) for run in week for block in run])
    np.testing.assert_allclose(by_statsmodels(*columns), plain[-1].beta, rtol=1e-6)

    alone = together = theirs = float("inf")
    for _ in range(5):
        alone = min(alone, median_update(models, singles)[0])
        together = min(together, median_update(models, week)[0])
        fits = [quickest(lambda: by_statsmodels(*columns), rounds=1)[0] for _ in range(100)]
        theirs = min(theirs, np.median(fits))
    for work, ours, target in (
        ("One symbol's whole update at a block", alone, 15),
        ("The same in a replay, where blocks close together", together, 0),
    ):
        beside = f"one `LinearIVGMM` fit, {theirs * 1e6:,.0f} µs"
        ratio, wanted = theirs / ours, f"{target}x" if target else ""
        yield Row(work, f"{ours * 1e6:.0f} µs", beside, f"{ratio:.1f}x", wanted, ratio >= target)
