"""Blocks drawn straight from a chosen intraday shape, and the real files' runs."""

from functools import cache

import numpy as np

from benchmarks.intraday_runs import real_runs
from tests.support.ticks import OPEN
from volstream.feeds.calendars import get_calendar
from volstream.filters.blocks.grid import block_bounds
from volstream.filters.blocks.records import Block, Measures

LEVEL = 1e-4
NO_MEASURES = Measures(None, None, None, None, 0, None, None, None, None)


def flat(elapsed, left):
    return 1.0


def u_shape(elapsed, left):
    """A modern stock: 20 times the noon variance at the open, and a rush in the last 10 minutes."""
    return 1 + 19 * np.exp(-elapsed / 900) + 2 * (left <= 600) + 8 * (left <= 100)


def shaped_blocks(sessions, shape=flat, calendar="XNYS", start=OPEN, seed=0, moves=60, seconds=100):
    """Log variance is the shape's plus an AR(1). `moves` is a count, or a function like `shape`."""
    rng, blocks, wander = np.random.default_rng(seed), [], 0.0
    for _ in range(sessions):
        session = get_calendar(calendar).session_at(start)
        bounds, start = block_bounds(session, seconds).tolist(), session.close
        for number, (begin, end) in enumerate(bounds):
            opening, close = next(span for span in session.spans if begin < span[1])
            place = begin - opening, close - begin
            count = int(rng.poisson(moves(*place))) if callable(moves) else moves
            wander = 0.9 * wander + rng.normal(0, 0.15)
            squares = LEVEL * shape(*place) * np.exp(wander) * rng.chisquare(1, count)
            squares /= moves(*place) if callable(moves) else moves
            blocks.append(
                Block(
                    session=session,
                    number=number,
                    end=end,
                    seconds=end - begin,
                    rv=float(squares.sum()),
                    quarticity=float((squares**2).sum()),
                    moves=count,
                    ticks=count,
                    price=100.0,
                    quiet_run=int(count == 0),
                    gap=False,
                    missing=False,
                    last=number == len(bounds) - 1,
                    so_far=NO_MEASURES,
                )
            )
    return blocks


def scaled(blocks, factors):
    """A copy, with the variance of the blocks at these positions multiplied."""
    blocks = list(blocks)
    for index, factor in factors.items():
        block = blocks[index]
        blocks[index] = block._replace(
            rv=block.rv * factor, quarticity=block.quarticity * factor**2
        )
    return blocks


@cache
def tick_file_runs(market_data):
    return dict(real_runs(market_data, ["ticks"], parquet="btc*"))
