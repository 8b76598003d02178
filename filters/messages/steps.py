"""Models without state or settings, which put a block's values into one message each."""

from dataclasses import dataclass
from typing import Literal

import msgspec

from volstream.filters.alerts.watch import AlertStep
from volstream.filters.base import Grid, annualized, iso_time
from volstream.filters.blocks.records import Block, log_ratio
from volstream.filters.heston.model import HestonStep
from volstream.filters.history.days import HistoryStep
from volstream.filters.history.results import PastDays
from volstream.filters.intraday.tvhar import IntradayStep
from volstream.filters.messages.results import Bar, DailyMeasures, Forecasts
from volstream.filters.tvhar.live import DailyStep


@dataclass
class _Stateless:
    settings: None
    grid: Grid


class BarMessage(_Stateless):
    def step(self, block: Block, heston: HestonStep | None) -> Bar:
        status: Literal["ok", "quiet", "outage", "resumed"]
        if block.missing:
            status = "resumed" if block.ticks else "outage"
        else:
            status = "ok" if block.ticks else "quiet"
        per_year, of_bars = self.grid.sessions_per_year, block.bar_freedom is not None
        unknown = block.missing or block.price is None
        return Bar(
            status=status,
            block=block.number,
            seconds=block.seconds,
            rv=block.rv,
            rv_annualized=None if unknown else annualized(block.rv, per_year),
            variance=block.variance,
            variance_annualized=None if unknown else annualized(block.variance, per_year),
            noise_share=1 - block.variance / block.rv if block.rv and not of_bars else None,
            noise_status="learning" if block.denoised and block.denoised.learning else "ok",
            ticks=block.ticks,
            moves=block.moves,
            held_seconds=block.held_seconds,
            price=block.price,
            bad=heston is not None and heston.newest_is_bad,
            gap=block.gap,
            missing=block.missing,
            last=block.last,
            next_time=iso_time(block.next_end),
            so_far=block.so_far,
        )


class DailyMessage(_Stateless):
    def step(self, block: Block, intraday: IntradayStep) -> DailyMeasures | None:
        if (day := block.day) is None:
            return None
        session_share, sessions_per_year = intraday.shares.whole, self.grid.sessions_per_year
        totals, measures, complete = block.so_far, day.measures, block.complete
        return DailyMeasures(
            status="ok" if complete else "incomplete",
            reason=None if complete else f"{day.missing_blocks} of {day.blocks} blocks are missing",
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
        )


class ForecastsMessage(_Stateless):
    def step(
        self, block: Block, tvhar: DailyStep, intraday: IntradayStep, alerts: AlertStep
    ) -> Forecasts:
        return Forecasts(tvhar.daily, intraday.state, tvhar.ensemble, alerts.state)


class HistoryMessage(_Stateless):
    def step(self, block: Block, history: HistoryStep, tvhar: DailyStep) -> PastDays | None:
        if tvhar.relearned is None:
            return None
        refusal = next((n.text for n in history.notices if n.code == "history_refused"), None)
        return PastDays("refused" if refusal else "ok", refusal, tvhar.relearned)
