"""Decoded ticks to blocks, for 100 symbols, beside polars and bytewax."""

import datetime as dt
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.speed.table import SPY, Row, quickest
from volstream.feeds.calendars import get_calendar
from volstream.feeds.files.ticks import read_ticks
from volstream.filters import blocks_of
from volstream.filters.blocks.settings import CleaningSettings
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

SYMBOLS = 100
SECONDS = 2300  # a tenth of a session: SPY's week is cut into 50 such stretches
OPEN = 1_381_152_600
CALENDAR = "13:30-14:09 UTC"


def market(data: Path) -> Ticks:
    """Stretches of SPY's real trades, each twice, as symbols that trade at the same time."""
    spy = Ticks.concat(list(read_ticks([data / SPY]))).rows
    parts = []
    for code in range(SYMBOLS):
        day, stretch = divmod(code % 50, 10)
        shift = (day * 86_400 + stretch * SECONDS) * NANOSECONDS
        since = spy["time"] - shift - OPEN * NANOSECONDS
        part = spy[(since >= 0) & (since < SECONDS * NANOSECONDS)]
        part["time"] -= shift
        part["code"] = code
        parts.append(part)
    rows = np.concatenate(parts)
    rows = rows[np.argsort(rows["time"], kind="stable")]
    return Ticks(tuple(map(str, range(SYMBOLS))), rows)


def by_volstream(ticks: Ticks) -> np.ndarray:
    batches = (ticks[start : start + 65_536] for start in range(0, len(ticks), 65_536))
    cleaning = CleaningSettings(spike_guard=False)
    blocks = blocks_of(batches, get_calendar(CALENDAR), cleaning=cleaning)
    return np.array(
        [
            block.rv * block.seconds / block.session.regular_seconds
            for symbol in ticks.symbols
            for block in blocks[symbol][: SECONDS // 100]
        ]
    )


def by_polars(frame: pl.DataFrame) -> np.ndarray:
    size, second = pl.col("size"), ["code", "second"]
    return (
        frame.lazy()
        .with_columns(
            second=pl.col("time") // NANOSECONDS - OPEN,
            size=pl.when(size > 0).then(size).otherwise(1.0),
        )
        .sort(*second, "price")
        .group_by(second, maintain_order=True)
        .agg(pl.col("price").filter(2 * size.cum_sum() >= size.sum()).first())
        .with_columns(change=pl.col("price").log().diff().over("code"))
        .group_by("code", block=pl.col("second") // 100)
        .agg(pl.col("change").pow(2).sum())
        .sort("code", "block")
        .collect()["change"]
        .to_numpy()
    )


def by_bytewax(trades: list[tuple[str, tuple[int, float, float]]]) -> np.ndarray:
    """With its own event-time windows, a block long."""
    import bytewax.operators as op
    from bytewax.dataflow import Dataflow
    from bytewax.operators import windowing
    from bytewax.testing import TestingSink, TestingSource, run_main

    def close(last: float | None, window: tuple[int, list]) -> tuple[float | None, tuple]:
        seconds: dict[int, list] = {}
        for time, price, size in window[1]:
            seconds.setdefault(time // NANOSECONDS, []).append((price, size or 1.0))
        squares = 0.0
        for second in sorted(seconds):
            remaining = sum(size for _, size in seconds[second]) / 2
            for price, size in sorted(seconds[second]):  # noqa: B007
                if (remaining := remaining - size) <= 0:
                    break
            squares, last = squares + (math.log(price / last) ** 2 if last else 0.0), price
        return last, (window[0], squares)

    start, out = dt.datetime.fromtimestamp(OPEN, dt.UTC), []
    clock = windowing.EventClock(
        lambda trade: dt.datetime.fromtimestamp(trade[0] // NANOSECONDS, dt.UTC),
        wait_for_system_duration=dt.timedelta(seconds=2),
        now_getter=lambda: start,  # a replay: the wall clock must not close windows
        to_system_utc=lambda _: None,
    )
    flow = Dataflow("blocks")
    source = op.input("ticks", flow, TestingSource(trades, batch_size=10_000))
    windower = windowing.TumblingWindower(dt.timedelta(seconds=100), start)
    windows = windowing.collect_window("windows", source, clock, windower, ordered=False)
    op.output("out", op.stateful_map("close", windows.down, close), TestingSink(out))
    run_main(flow)
    return np.array([block[1] for _, block in sorted(out, key=lambda o: (int(o[0]), o[1][0]))])


def rows(data: Path, folder: Path) -> Iterator[Row]:
    ticks = market(data)
    frame = pl.DataFrame(
        {name: ticks.rows[name].copy() for name in ("code", "time", "price", "size")}
    )
    trades = [(ticks.symbols[row[0]], row[1:]) for row in frame.iter_rows()]
    expected = by_volstream(ticks)

    def checked(compute, given) -> None:
        np.testing.assert_allclose(compute(given), expected, rtol=1e-6)

    ours, polars = quickest(
        lambda: checked(by_volstream, ticks), lambda: checked(by_polars, frame), rounds=5
    )
    (bytewax,) = quickest(lambda: checked(by_bytewax, trades), rounds=1)
    for name, seconds in (("polars", polars), ("bytewax", bytewax)):
        yield Row(
            "Decoded ticks to blocks, 100 symbols",
            f"{len(ticks) / ours / 1e6:.1f} M ticks/s",
            f"{name}, {len(ticks) / seconds / 1e6:.2f} M/s",
            f"{seconds / ours:.1f}x",
        )
