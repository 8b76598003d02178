"""What every block model is: a table with a row for each symbol, and a step over many blocks."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

from volstream.filters.blocks.grid import SessionGrid
from volstream.filters.blocks.records import Block, SessionTotals
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Estimator, Grid, Ints, Records, Snapshot
from volstream.filters.core.notices import Notice
from volstream.filters.core.rows import Rows
from volstream.filters.core.state import dump, load
from volstream.filters.core.table import StateTable

_FIRST_ROW = np.zeros(1, np.int64)


class BlockRun(msgspec.Struct):
    """Blocks of one session, of one symbol or of many. Each symbol's are oldest first.

    A symbol's last block of the session is its only one in the run.
    """

    blocks: Rows[BlockRow]
    rows: Ints  # each one's row in the models' tables
    symbols: list[str]
    grid: SessionGrid
    firsts: dict[int, int]  # for each of those rows, the index of its first block
    days: dict[int, SessionTotals] = {}  # by the index of a last block
    notices: list[tuple[int, Notice]] = []
    faults: list[tuple[int, Exception]] = []

    @classmethod
    def of(cls, block: Block, next_end: int | None = None) -> Self:
        """For a table of one row."""
        grid = SessionGrid(block.session, block.next_session or block.session, block.grid_seconds)
        blocks = BlockRow.stacked([BlockRow.of(block, next_end)])
        return cls(blocks, _FIRST_ROW, [block.symbol], grid, {0: 0})

    def block(self, index: int) -> Block:
        return self.blocks[index].block(self.symbols[index], self.grid, self.days.get(index))

    @contextmanager
    def isolating(self, index: int) -> Iterator[None]:
        """A fault in Python's work on this block spares the others."""
        try:
            yield
        except Exception as error:
            self.faults.append((index, error))

    def call(
        self, step: Callable[..., None], table: Any, inputs: Any, out: Any, flags: Records
    ) -> None:
        """Call a compiled step, which passes over rows below 0 and sets `done` in `flags`.

        A fault leaves its block not done, and the step goes on with the next.
        """
        rows, first = self.rows, 0
        while first < len(rows):
            try:
                step(table, rows, self.blocks.array, inputs, out)
                return
            except Exception as error:
                index = first + int(flags["done"][first:].argmin())
                self.faults.append((index, error))
                rows, first = rows.copy(), index + 1
                rows[:first] = -1


class _NoColumns(NamedTuple):
    pass


class BlockModel(Estimator):
    """For all the symbols with the same settings and grid. It keeps state in either of two ways.

    `inputs` are the outputs of the models that its line in the table of models names.
    """

    _settings: Any

    def __init__(self, settings: Any, grid: Grid) -> None:
        self._settings, self.grid = settings, grid
        self.table: StateTable[Any] = StateTable(self.first_row() or _NoColumns())
        self.symbols: dict[int, Any] = {}

    def first_row(self) -> Any:
        """What kernels need: a named tuple of arrays, each of one row, as a new symbol has them."""

    def new_symbol(self) -> Any:
        """What only Python needs: a `Stateful` object."""

    def output(self, run: BlockRun, *inputs: Any, **_: Any) -> Any:
        """Room for what `step` gives. As it is, it says that every block has failed."""
        return inputs

    def step(self, run: BlockRun, out: Any, *inputs: Any, **_: Any) -> None:
        """Learn from the blocks, and fill in the output."""

    def due(self, run: BlockRun, out: Any) -> Iterable[int]:
        """The blocks at which it publishes, if not at all of them."""
        return run.days

    def result(self, run: BlockRun, out: Any, index: int, block: BlockRow) -> Any:
        """What it publishes at one block: a result, None, or for events a list."""

    def add(self, row: int) -> None:
        self.table.reset(row)
        if (symbol := self.new_symbol()) is not None:
            self.symbols[row] = symbol

    def remove(self, row: int) -> None:
        self.symbols.pop(row, None)

    def stored(self, row: int) -> Any:
        """What `dump` copies and `load` fills. It is empty for a model without state."""
        return self.symbols[row] if row in self.symbols else self.table[row]

    def dump(self, row: int) -> Snapshot:
        stored: Snapshot = dump(self.stored(row))
        return stored

    def load(self, row: int, fields: Snapshot) -> None:
        load(fields, self.stored(row))
