"""Models without settings, which put other models' values into messages."""

import math
from collections.abc import Iterable
from typing import Any, Literal, cast

import msgspec

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.records import log_ratio
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import annualized, iso_time
from volstream.filters.core.rows import Rows
from volstream.filters.heston.result import HestonState
from volstream.filters.history.result import PastDay, PastDays
from volstream.filters.messages import trailing
from volstream.filters.messages.result import Bar, DailyMeasures, Forecasts
from volstream.filters.tvhar.step import PEEKED, DailyOutput


class BarMessage(BlockModel):
    def first_row(self) -> trailing.TrailingTable:
        return trailing.first_row(self.grid.block_seconds)

    def output(self, run: BlockRun, heston: Rows[Any]) -> Any:
        return trailing.Trailing.blank(len(run.rows)), heston.array["newest_is_bad"].tolist()

    def step(self, run: BlockRun, out: Any, _: object) -> None:
        run.call(trailing.step, self.table.columns, 0, out[0].array, out[0].array)

    def result(self, run: BlockRun, out: Any, index: int, block: BlockRow) -> Bar:
        half_hour, shrunk = out[0][index], out[1]
        has_half_hour = half_hour.done and not math.isnan(half_hour.variance)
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
            bad=shrunk[index],
            gap=block.gap,
            missing=block.missing,
            last=block.last,
            next_time=iso_time(block.next_end),
            so_far=block.so_far(),
            covered_seconds=block.covered,
            stalled=block.stalled,
            last_30m_annualized=annualized(half_hour.variance, per_year) if has_half_hour else None,
        )


class DailyMessage(BlockModel):
    def result(self, run: BlockRun, inputs: Any, index: int, _: BlockRow) -> DailyMeasures:
        day, block, (intraday, returns) = run.days[index], run.block(index), inputs
        price = returns[index]
        session_share, sessions_per_year = intraday.shares(index).whole, self.grid.sessions_per_year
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
            overnight_return=None
            if math.isnan(price.overnight) or not price.done
            else price.overnight,
        )


class ForecastsMessage(BlockModel):
    def output(self, run: BlockRun, *inputs: Any) -> Any:
        return PEEKED.blank(len(run.rows)), *inputs

    def step(self, run: BlockRun, out: Any, tvhar: DailyOutput, *others: Any) -> None:
        tvhar.peek(run, others[0], out[0].array)

    def result(self, run: BlockRun, out: Any, index: int, block: BlockRow) -> Forecasts:
        (peeked, tvhar, intraday, alerts), row = out, run.rows.item(index)
        daily, within = tvhar.provisional(run, row, peeked[index]), intraday.rows[index].state()
        return Forecasts(daily, within, tvhar.encoded_ensemble(row), alerts.state(index))


class HestonMessage(BlockModel):
    def result(self, run: BlockRun, out: Any, index: int, block: BlockRow) -> HestonState | None:
        within, annual = out
        if state := within[index]:
            msgspec.structs.force_setattr(state, "annual", annual.state(index, block))
        return cast(HestonState | None, state)


class HistoryMessage(BlockModel):
    def output(self, run: BlockRun, tvhar: DailyOutput) -> dict[int, list[PastDay]]:
        return tvhar.relearned

    def due(self, run: BlockRun, days: dict[int, list[PastDay]]) -> Iterable[int]:
        return days

    def result(self, run: BlockRun, days: Any, index: int, block: BlockRow) -> PastDays:
        own = (notice for at, notice in run.notices if at == index)
        refusal = next((notice.text for notice in own if notice.code == "history_refused"), None)
        return PastDays("refused" if refusal else "ok", refusal, days[index])
