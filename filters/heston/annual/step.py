"""The annual estimates in the engine: refitted at a close, with v0 moved by each block."""

from typing import NamedTuple

import numpy as np

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.records import doubt_of
from volstream.filters.blocks.rows import BlockRow, begins_session
from volstream.filters.core.base import DAY_SECONDS, Flags, Ints, Records, failed
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row, Rows
from volstream.filters.heston.annual.fit import AnnualFit, fit_of, set_v0, state_of
from volstream.filters.heston.annual.result import AnnualHestonState
from volstream.filters.heston.annual.settings import AnnualHestonSettings
from volstream.filters.history.step import HistoryOutput
from volstream.filters.intraday.rows import IntradayOutput, IntradayRow

_STALE_DAYS = 14  # longer than any holiday


class Today(Row):
    """Sums over the session's blocks that are not missing. Shares are of its usual variance."""

    variance: float = 0.0
    share: float = 0.0
    elapsed_share: float = 0.0  # with the missing ones
    next_end: int = 0


class AnnualTable(NamedTuple):
    fit: Records
    today: Records
    is_fitted: Flags


class AnnualOutput(NamedTuple):
    fits: Rows[AnnualFit]
    needed: int

    def state(self, index: int, block: BlockRow) -> AnnualHestonState:
        fit = self.fits[index]
        if not fit.done:
            return failed(AnnualHestonState, days=0)
        return state_of(fit, self.needed, _doubt(fit, block))


class AnnualModel(BlockModel):
    _settings: AnnualHestonSettings

    def first_row(self) -> AnnualTable:
        return AnnualTable(AnnualFit().array(), Today().array(), np.zeros(1, np.bool_))

    def output(self, run: BlockRun, *_: object) -> AnnualOutput:
        return AnnualOutput(AnnualFit.blank(len(run.rows)), self._settings.min_days)

    def step(
        self, run: BlockRun, out: AnnualOutput, history: HistoryOutput, intraday: IntradayOutput
    ) -> None:
        table: AnnualTable = self.table.columns
        firsts = np.fromiter(run.firsts.values(), np.int64)
        new = firsts[~table.is_fitted[run.rows[firsts]]].tolist()
        for index in {*history.replaced_by, *run.days, *new}:
            row = run.rows.item(index)
            with run.isolating(index):
                fit = fit_of(history.days(row).read(), self._settings, self.grid.sessions_per_year)
                table.fit[row], table.is_fitted[row] = fit.array()[0], True
        run.call(step, table, intraday.rows.array, out.fits.array, out.fits.array)


@kernel
def step(table: AnnualTable, rows: Ints, blocks: Records, intraday: Records, out: Records) -> None:
    for i, row in enumerate(rows):
        if row < 0:
            continue
        block: BlockRow = blocks[i]
        today: Today = table.today[row]
        _add(today, block, intraday[i])
        out[i] = table.fit[row]
        fit: AnnualFit = out[i]
        is_learned = block.last and block.complete
        if today.share > 0 and not is_learned:
            set_v0(fit, min(today.variance / today.share, block.ceiling), today.share)
        fit.done = True


@kernel
def _add(today: Today, block: BlockRow, intraday: IntradayRow) -> None:
    length = block.seconds / block.regular_seconds
    if begins_session(block, today.next_end):
        today.variance = today.share = 0.0
        today.elapsed_share = max(intraday.elapsed_share - length, 0.0) * (block.number > 0)
    if block.price and not block.missing:
        covered = block.covered / block.seconds
        today.variance += covered * length * block.variance
        today.share += covered * max(intraday.elapsed_share - today.elapsed_share, 0.0)
    today.elapsed_share, today.next_end = intraday.elapsed_share, block.next_end


def _doubt(fit: AnnualFit, block: BlockRow) -> str | None:
    if block.implausible:
        return doubt_of(block.excess)
    if block.missing:
        return "prices are missing or stalled, so v0 stands still"
    if (age := block.end // DAY_SECONDS - fit.origin) > _STALE_DAYS:
        return f"the last day that was learned is {age:,} days old"
    return None
