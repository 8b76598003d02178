"""One warm symbol's whole update at a block, beside one statsmodels GMM fit of its window."""

import datetime as dt
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from statsmodels.sandbox.regression.gmm import LinearIVGMM

from benchmarks.speed.table import SPY, Row, quickest
from volstream.daemon.engine.symbol import SymbolModels
from volstream.daemon.settings.engine import EngineSettings
from volstream.feeds.calendars import get_calendar
from volstream.feeds.files.ticks import read_ticks
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters.base import Grid
from volstream.filters.blocks.builder import blocks_of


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


def rows(data: Path, folder: Path) -> Iterator[Row]:
    settings, calendar = EngineSettings(), get_calendar("XNYS")
    week = blocks_of(read_ticks([data / SPY]), calendar)["SPY"]
    models = SymbolModels(settings, Grid())
    models.update(week[0], Simulator(start=dt.date(2013, 10, 7)).history()["SIM"])

    def median_update() -> tuple[float, dict]:
        """Over SPY's week once more, so that the window is full."""
        seconds = []
        for block in week:
            started = time.perf_counter()
            messages = models.update(block).messages
            seconds.append(time.perf_counter() - started)
        return np.median(seconds), {message.type: message.fields() for message in messages}

    _, last = median_update()
    assert last["tvhar"]["daily"]["status"] == last["tvhar"]["intraday"]["status"] == "ok"
    blocks = np.array([block.rv for block in week])
    blocks /= np.select(
        [blocks > k * np.median(blocks) for k in (1000, 100, 10)], [1000, 100, 10], 1
    )
    runs = np.lib.stride_tricks.sliding_window_view(blocks.reshape(5, 234), 3, axis=1)
    columns = runs.reshape(-1, 3).T / blocks.mean()
    np.testing.assert_allclose(by_statsmodels(*columns), last["heston"]["beta"], rtol=1e-6)

    ours, theirs = float("inf"), float("inf")
    for _ in range(5):
        ours = min(ours, median_update()[0])
        fits = [quickest(lambda: by_statsmodels(*columns), rounds=1)[0] for _ in range(100)]
        theirs = min(theirs, np.median(fits))
    yield Row(
        "One symbol's whole update at a block",
        f"{ours * 1e6:.0f} µs",
        f"one `LinearIVGMM` fit, {theirs * 1e6:,.0f} µs",
        f"{theirs / ours:.1f}x",
        "15x",
        theirs / ours >= 15,
    )
