"""Keeps each symbol's days. It has work only at a close, and until a history is confirmed."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.core.base import Grid, Snapshot
from volstream.filters.core.state import Swappable
from volstream.filters.history.settings import HistorySettings
from volstream.filters.history.state import SymbolDays
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.intraday.rows import IntradayOutput


class HistoryOutput(NamedTuple):
    days: Callable[
        [int], Swappable[DailySeries]
    ]  # by row: the last `history.days`, with any just closed
    replaced_by: dict[int, DailySeries]  # by block: all earlier days, if they have changed
    revised: set[int]  # the blocks among those where what was learned has proved wrong


class DailyHistory(BlockModel):
    symbols: dict[int, SymbolDays]

    def __init__(self, settings: HistorySettings, grid: Grid) -> None:
        super().__init__(settings, grid)
        # Rows whose days may change at their next block: live data may yet refuse their history,
        # or a day is revised. A run has one block of each at most.
        self.unconfirmed: set[int] = set()

    def new_symbol(self) -> SymbolDays:
        return SymbolDays(self._settings)

    def days(self, row: int) -> Swappable[DailySeries]:
        return self.symbols[row].series

    def output(self, run: BlockRun, *_: object) -> HistoryOutput:
        return HistoryOutput(self.days, {}, set())

    def step(
        self,
        run: BlockRun,
        out: HistoryOutput,
        given: Mapping[int, DailySeries],
        intraday: IntradayOutput,
    ) -> None:
        """`given` has the histories to start from, by block."""
        unconfirmed = [index for row, index in run.firsts.items() if row in self.unconfirmed]
        for index in {*run.days, *given, *unconfirmed}:
            row = run.rows.item(index)
            with run.isolating(index):
                days, was_wrong = self.symbols[row].follow(
                    run, index, given.get(index), intraday.shares(index)
                )
                if days is not None:
                    out.replaced_by[index] = days
                if was_wrong:
                    out.revised.add(index)
            self._note(row)

    def revise(self, row: int, date: str, corrected: Mapping[str, float]) -> None:
        self.symbols[row].revise(date, corrected)
        self._note(row)

    def load(self, row: int, fields: Snapshot) -> None:
        super().load(row, fields)
        self._note(row)

    def remove(self, row: int) -> None:
        super().remove(row)
        self.unconfirmed.discard(row)

    def _note(self, row: int) -> None:
        is_unconfirmed = self.symbols[row].is_unconfirmed or self.symbols[row].must_relearn
        (self.unconfirmed.add if is_unconfirmed else self.unconfirmed.discard)(row)
