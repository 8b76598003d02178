"""Risk in the engine. It has work only at a close, and when a history comes or goes."""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.records import doubt_of
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Records
from volstream.filters.core.rows import Rows
from volstream.filters.history.state import observed_day
from volstream.filters.history.step import HistoryOutput
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.intraday.rows import IntradayOutput
from volstream.filters.returns.step import Return
from volstream.filters.risk import recursion
from volstream.filters.risk.forecaster import Close, RiskForecaster
from volstream.filters.risk.result import Risk
from volstream.filters.risk.settings import RiskSettings


class RiskTable(NamedTuple):
    state: Records


class RiskModel(BlockModel):
    _settings: RiskSettings

    def first_row(self) -> RiskTable:
        return RiskTable(np.zeros(1, recursion.STATE))

    def output(self, run: BlockRun, *_: object) -> dict[int, Risk]:
        return {}

    def step(
        self,
        run: BlockRun,
        out: dict[int, Risk],
        history: HistoryOutput,
        intraday: IntradayOutput,
        returns: Rows[Return],
    ) -> None:
        for index in {*history.replaced_by, *run.days}:
            with run.isolating(index):
                row, events, session = run.rows.item(index), intraday.events, run.grid.session
                kinds = events.inputs.kinds[row, : events.rows[index].kinds]
                state = self.table[row].state
                close = Close(run.symbols[index], session, events.agenda, kinds)
                own = RiskForecaster(self._settings, state, close)
                if (days := _to_relearn(run, index, history, state["days"].item())) is not None:
                    own.relearn(days[days.date < np.datetime64(session.date)])
                if index in run.days:
                    today, price = (
                        observed_day(run.block(index), intraday.shares(index)),
                        returns[index],
                    )
                    is_whole = price.done and (price.split or not math.isnan(price.overnight))
                    own.learn(
                        today.rv[0] if today else math.nan,
                        price.since_close if is_whole else math.nan,
                    )
                    out[index] = own.report(_doubt(run.blocks[index], price))

    def due(self, run: BlockRun, out: dict[int, Risk]) -> dict[int, Risk]:
        return out

    def result(self, run: BlockRun, out: dict[int, Risk], index: int, _: BlockRow) -> Risk:
        return out[index]


def _to_relearn(run: BlockRun, index: int, history: HistoryOutput, had: int) -> DailySeries | None:
    """What was learned from ticks stands, as it knows more than their days show."""
    days = history.replaced_by.get(index)
    if days is None:  # the symbol may have days from a release without this model
        return None if had else history.days(run.rows.item(index)).read()
    return days if index in history.revised or known_days(days) > had else None


def known_days(series: DailySeries) -> int:
    return int(np.count_nonzero((series.rv > 0) | (series.log_range > 0) | ~np.isnan(series.ret)))


def _doubt(block: BlockRow, price: Return) -> str | None:
    if block.implausible:
        return doubt_of(block.excess)
    if not block.complete:
        return "too many of the session's blocks are missing"
    if block.missing:
        return "the session's last prices are missing or stalled"
    return "the session's opening gap fits a split, and is left out" if price.split else None
