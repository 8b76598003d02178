"""A block model and a daily model, written as docs/architecture.md says."""

from typing import NamedTuple

import numpy as np

from volstream.filters.blocks.model import BlockModel
from volstream.filters.core.base import Count, Estimator, Result, Section
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row


class ToySettings(Section, frozen=True):
    weight: Count = 1
    """What each block or day counts."""


class ToyDailySettings(ToySettings, frozen=True):
    pass


class ToyState(Result, frozen=True):
    status: str
    """Always `ok`."""
    count: int
    """Blocks or days seen, times the weight."""


class ToyTable(NamedTuple):
    blocks: np.ndarray


class Counted(Row):
    count: int
    done: bool


@kernel
def step(table, rows, blocks, weight, out):
    for i, row in enumerate(rows):
        if row >= 0:
            if blocks[i].price > 1e6:
                raise ArithmeticError("too dear to count")
            table.blocks[row] += 1
            out[i].count, out[i].done = weight * table.blocks[row], True


class Toy(BlockModel):
    def first_row(self):
        return ToyTable(np.zeros(1, np.int64))

    def output(self, run):
        return Counted.blank(len(run.rows))

    def step(self, run, out):
        run.call(step, self.table.columns, self._settings.weight, out.array, out.array)

    def result(self, run, out, index, block):
        return ToyState("ok", out[index].count) if out[index].done else None


class ToyDaily(Estimator):
    def __init__(self, settings):
        self._settings = settings

    def fit(self, series, sessions_per_year):
        return ToyState("ok", len(series) * self._settings.weight)
