"""The variance of the last half hour of trading, which each `bar` gives."""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Ints, Records, Singles
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row

_SECONDS = 1800
_LEAST_COVERED = 0.5  # of that time


class Trailing(Row):
    variance: float  # NaN if too little is known
    done: bool


class TrailingTable(NamedTuple):
    """The last few blocks, in a ring."""

    variances: Singles
    covered: Singles  # seconds; 0 for a missing block
    oldest: Ints


def first_row(block_seconds: int) -> TrailingTable:
    shape = 1, max(round(_SECONDS / block_seconds), 1)
    blank = np.zeros(shape, np.float32)
    return TrailingTable(blank, blank.copy(), np.zeros(1, np.int64))


@kernel
def step(table: TrailingTable, rows: Ints, blocks: Records, _: int, out: Records) -> None:
    for i, row in enumerate(rows):
        if row < 0:
            continue
        block: BlockRow = blocks[i]
        variances, covered = table.variances[row], table.covered[row]
        place = table.oldest[row] % len(variances)  # a history's ring may have been longer
        variances[place] = min(block.variance, 1e30)
        covered[place] = 0 if block.missing or not block.price else block.covered
        table.oldest[row] = place + 1
        total = seconds = 0.0
        for own in range(len(variances)):
            total += np.float64(variances[own]) * covered[own]
            seconds += covered[own]
        is_known = seconds >= _LEAST_COVERED * _SECONDS and not block.missing
        out[i].variance, out[i].done = total / seconds if is_known else math.nan, True
