"""Models without state or settings, which put other models' values into messages."""

import math
from dataclasses import dataclass
from itertools import repeat
from typing import Literal

import msgspec

from volstream.filters.alerts.episodes import AlertStep
from volstream.filters.blocks.records import log_ratio
from volstream.filters.blocks.run import BlockRow, BlockRun
from volstream.filters.core.base import Grid, annualized, iso_time
from volstream.filters.heston.estimator import HestonStep
from volstream.filters.history.days import HistoryStep
from volstream.filters.history.result import PastDays
from volstream.filters.intraday.rows import IntradayRow, IntradayStep
from volstream.filters.messages.result import Bar, DailyMeasures, Forecasts
from volstream.filters.tvhar.live import DailyStep


@dataclass
class _Stateless:
    settings: None
    grid: Grid


class BarMessage(_Stateless):
    def step(self, blocks: BlockRun, heston: HestonStep | None) -> list[Bar]:
        return list(map(self._bar, blocks.read(), heston.shrunk if heston else repeat(False)))

    def _bar(self, block: BlockRow, bad: bool) -> Bar:
        status: Literal["ok", "quiet", "outage", "resumed"]
        if block.missing:
            status = "resumed" if block.ticks and not block.stalled else "outage"
        else:
            status = "ok" if block.ticks else "quiet"
        per_year, of_bars = self.grid.sessions_per_year, not math.isnan(block.bar_freedom)
        unknown = block.missing or not (block.price and block.covered)
        plain = block.rv * (block.seconds / (block.covered or block.seconds))
        return Bar(
            status=status,
            block=block.number,
            seconds=block.seconds,
            rv=block.rv,
            rv_annualized=None if unknown else annualized(plain, per_year),
            variance=block.variance,
            variance_annualized=None if unknown else annualized(block.variance, per_year),
            noise_share=1 - block.variance / plain if plain and not of_bars else None,
            noise_status="learning" if block.learning else "ok",
            ticks=block.ticks,
            moves=block.moves,
            held_seconds=block.held_seconds,
            price=block.price or None,
            bad=bad,
            gap=block.gap,
            missing=block.missing,
            last=block.last,
            next_time=iso_time(block.next_end),
            so_far=block.so_far(),
            covered_seconds=block.covered,
            stalled=block.stalled,
        )


class DailyMessage(_Stateless):
    def step(self, blocks: BlockRun, intraday: IntradayStep) -> DailyMeasures | None:
        if not ((day := blocks.day) and (block := blocks.closing)):
            return None
        session_share, sessions_per_year = intraday.shares.whole, self.grid.sessions_per_year
        totals, measures, reason = block.so_far, day.measures, block.plausibility.doubt
        if not block.complete:
            reason = f"{day.missing_blocks} of {day.blocks} blocks are missing"
        # The statuses of this message are fixed by its released schema.
        complete = reason is None
        return DailyMeasures(
            status="ok" if complete else "incomplete",
            reason=reason,
            complete=complete,
            half_day=block.session.seconds < block.session.regular_seconds,
            session_share=session_share,
            sessions_per_year=sessions_per_year,
            blocks=day.blocks,
            missing_blocks=day.missing_blocks,
            ticks=totals.ticks,
            held_seconds=day.held_seconds,
            rv_annualized=annualized(measures.rv / session_share, sessions_per_year)
            if complete
            else None,
            **msgspec.structs.asdict(measures),
            rv_1s=totals.rv_1s,
            noise_ratio=totals.noise_ratio,
            open=totals.open,
            high=totals.high,
            low=totals.low,
            close=totals.close,
            range=log_ratio(totals.high, totals.low),
            rv_subsampled=totals.rv_subsampled,
            tsrv=totals.tsrv,
            rk=totals.rk,
            preaveraged=totals.preaveraged,
            rk_bandwidth=totals.rk_bandwidth,
            rv_last_hour=block.shape.rv_last_hour,
            uncertain=block.plausibility.implausible,
        )


class ForecastsMessage(_Stateless):
    def step(
        self, blocks: BlockRun, tvhar: DailyStep, intraday: IntradayStep, alerts: AlertStep
    ) -> list[Forecasts]:
        within = map(IntradayRow.state, IntradayRow.read(intraday.rows))
        return list(map(Forecasts, tvhar.daily(), within, repeat(tvhar.ensemble), alerts.states()))


class HistoryMessage(_Stateless):
    def step(self, blocks: BlockRun, history: HistoryStep, tvhar: DailyStep) -> PastDays | None:
        if tvhar.relearned is None:
            return None
        refusal = next((n.text for n in history.notices if n.code == "history_refused"), None)
        return PastDays("refused" if refusal else "ok", refusal, tvhar.relearned)
