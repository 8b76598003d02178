"""The intraday TV-HAR's forecasts on real data, and what a block costs."""

import math
import time
import tracemalloc
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from benchmarks.daily_data import data_folder, print_table
from benchmarks.intraday_runs import Models, Step, label, real_runs, simulated
from volstream.feeds.simulator.market import Market

SMOOTHING_WEIGHTS = np.arange(0.02, 1, 0.02)


class Record(NamedTuple):
    """Squared errors are of log variance, over blocks in which the price moved."""

    mse: float
    last_block_mse: float
    smoothing_mse: float  # of exponential smoothing, at the weight that is best in hindsight
    qlike_gain: float  # a block, quiet ones included, over the best smoothing of variance itself
    below: float  # the share of blocks under the interval
    above: float
    level_ratio: float  # the mean of variance over its forecast level


def record(steps: list[Step]) -> Record:
    errors, losses, outcomes = [], [], []
    weights = np.append(SMOOTHING_WEIGHTS, 1.0)
    smoothed = np.full(
        len(weights), math.log(next(s.block.variance for s in steps if s.block.variance))
    )
    levels = np.exp(smoothed[:-1])
    for before, (block, *_) in pairwise(steps):
        state = before.forecast
        if block.missing:
            continue
        if state.status != "ok":
            smoothed[:] = math.log(block.variance) if block.variance else smoothed
            levels = np.exp(smoothed[:-1])
            continue
        assert state.forecast is not None
        assert state.level is not None
        assert state.lower is not None
        assert state.upper is not None
        lower = math.exp(state.lower) if state.lower_annualized else 0.0
        outcomes.append(
            (
                block.variance < lower,
                block.variance > math.exp(state.upper),
                block.variance / state.level,
            )
        )
        forecasts = np.append(state.level, np.maximum(levels, 1e-30))
        losses.append(np.log(forecasts) + block.variance / forecasts)
        levels += SMOOTHING_WEIGHTS * (block.variance - levels)
        if block.variance:
            errors.append(math.log(block.variance) - np.append(state.forecast, smoothed))
            smoothed += weights * errors[-1][1:]
    squares = np.square(errors).mean(0)
    loss = np.mean(losses, 0)
    gain = loss[1:].min() - loss[0]
    return Record(squares[0], squares[-1], squares[1:].min(), gain, *np.mean(outcomes, 0))


def cost() -> tuple[float, float]:
    """Microseconds of CPU a block, and kilobytes a symbol, for the model and the alerts."""
    blocks = simulated(Market(), 40, seed=0)
    Models().run(blocks[:300])
    models, start = Models(), time.process_time()
    for block in blocks:
        models.intraday.update(block, block.end + block.seconds)
        models.watch.update(block, models.intraday)
        if block.last:
            models.intraday.close(block.complete)
    seconds = time.process_time() - start
    tracemalloc.start()
    copies = [Models().take_over(models) for _ in range(100)]
    size, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return 1e6 * seconds / len(blocks), size / 1000 / len(copies)


def main() -> None:
    rows = []
    for name, steps in real_runs(data_folder(__doc__)):
        mse, last_block, smoothing, gain, below, above, level = record(steps)
        ratios = f"{mse / last_block:.2f}", f"{mse / smoothing:.2f}", f"{gain:+.3f}"
        rows.append([label(name), *ratios, f"{below:.1%}", f"{above:.1%}", f"{level:.2f}"])
    headers = [
        "File",
        "Over last block",
        "Over smoothing",
        "QLIKE gain",
        "Below",
        "Above",
        "`variance` / `level`",
    ]
    print_table("Squared error of log variance, and blocks outside the 95% interval", headers, rows)
    print("\n{:.0f} microseconds a block and {:.0f} kB a symbol, alerts included".format(*cost()))


if __name__ == "__main__":
    main()
