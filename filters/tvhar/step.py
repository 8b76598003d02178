"""The daily models at each block: provisional within a session, and learning at its close."""

import math
from typing import Any, NamedTuple

import msgspec

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.records import doubt_of
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Grid, Ints, Records, Snapshot, failed
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Layout
from volstream.filters.events.spread import as_usual
from volstream.filters.history.result import PastDay
from volstream.filters.history.state import measured_day, observed_day
from volstream.filters.history.step import HistoryOutput
from volstream.filters.intraday.rows import IntradayOutput, IntradayRow
from volstream.filters.tvhar import state
from volstream.filters.tvhar.bank import DAYS, Bank, Form, peek
from volstream.filters.tvhar.ensemble_days import DAYS_NEEDED
from volstream.filters.tvhar.estimator import TVHAR
from volstream.filters.tvhar.forecaster import DailyForecaster
from volstream.filters.tvhar.levels import Levels
from volstream.filters.tvhar.preview import BPV, measure_so_far, nowcast, terms_of
from volstream.filters.tvhar.result import DailyState, EnsembleState
from volstream.filters.tvhar.settings import TVHARSettings
from volstream.filters.tvhar.state import DailyTable

# Room for a row from `peek`, which has at most seven coefficients.
PEEKED = Layout({"values": "11d", "done": "?"}, lambda *values: values)


class _Known(NamedTuple):
    """A symbol's forecasts for the open session, or at its close for the next."""

    target: str
    paper: DailyState
    ensemble: msgspec.Raw  # encoded once, as it goes out with every block


class DailyOutput(msgspec.Struct):
    table: DailyTable
    terms: Records  # one row of `PreviewTerms`
    levels: Levels  # the ensemble's
    paper: TVHAR  # without days: for what the settings fix
    known: dict[int, _Known] = {}  # by row; one that has failed is missing
    relearned: dict[int, list[PastDay]] = {}  # by block

    def encoded_ensemble(self, row: int) -> Any:
        known = self.known.get(row)
        return known.ensemble if known else _encoded(failed(EnsembleState, days=self._days(row)))

    def ensemble(self, row: int) -> EnsembleState:
        return msgspec.json.decode(self.encoded_ensemble(row), type=EnsembleState)

    def peek(self, run: BlockRun, intraday: IntradayOutput, peeked: Records) -> None:
        """Fill rows of `PEEKED`. One message alone needs them, and asks for them."""
        inputs = self.paper._form, intraday.rows.array, self.terms
        run.call(step, self.table, inputs, peeked, peeked)

    def provisional(self, run: BlockRun, row: int, peeked: tuple[float, ...]) -> DailyState:
        """The update that the session so far points to, or none if the close will make none."""
        if not (peeked[-1] and (known := self.known.get(row))):
            forgetting = self.paper._settings.forgetting
            return failed(
                DailyState, days=self._days(row), forgetting=forgetting, provisional=False
            )
        if math.isnan(peeked[0]):
            return known.paper
        dates = run.grid.session.date, run.grid.following.date
        return self.paper._state_from(peeked, *dates, True, known.paper.stand_ins)

    def _days(self, row: int) -> int:
        return int(self.table.totals[row, DAYS])


class DailyForecasts(BlockModel):
    symbols: dict[int, DailyForecaster]

    def __init__(self, settings: TVHARSettings, grid: Grid) -> None:
        self._paper = TVHAR(settings, grid.sessions_per_year)
        super().__init__(settings, grid)
        self._levels = Levels(settings.interval, grid.sessions_per_year, DAYS_NEEDED)
        self._known: dict[int, _Known] = {}

    def first_row(self) -> DailyTable:
        return state.first_row(self._paper._bank_in_use())

    def new_symbol(self) -> DailyForecaster:
        return DailyForecaster(self._settings, self.grid)

    def load(self, row: int, fields: Snapshot) -> None:
        super().load(row, fields)
        self._known.pop(row, None)

    def remove(self, row: int) -> None:
        super().remove(row)
        self._known.pop(row, None)

    def output(self, run: BlockRun, history: HistoryOutput, _: IntradayOutput) -> DailyOutput:
        terms = terms_of(self._settings, run.grid.session.date, run.grid.following.date)
        return DailyOutput(self.table.columns, terms, self._levels, self._paper)

    def step(
        self, run: BlockRun, out: DailyOutput, history: HistoryOutput, intraday: IntradayOutput
    ) -> None:
        today, kept = run.grid.session.date, self._known
        for row, index in run.firsts.items():
            known = kept.get(row)
            has_news = index in run.days or index in history.replaced_by
            if known and known.target == today and not has_news:
                out.known[row] = known
                continue
            kept.pop(row, None)
            with run.isolating(index):
                out.known[row] = kept[row] = self._learn(run, index, out, history, intraday)

    def _learn(
        self,
        run: BlockRun,
        index: int,
        out: DailyOutput,
        history: HistoryOutput,
        intraday: IntradayOutput,
    ) -> _Known:
        row, target = run.rows.item(index), run.grid.session.date
        own, copy = self.symbols[row], self.table[row]
        copy.expected["ensemble_level"] = math.nan  # in case of a fault
        if index in history.replaced_by:
            out.relearned[index] = own.relearn(history.replaced_by[index])
        if index in run.days:
            block, target = run.block(index), run.grid.following.date
            shares, events = intraday.shares(index), intraday.events.rows[index]
            today = observed_day(block, shares)
            if today and own.is_scaling(history.days(row)):
                out.relearned[index] = own.relearn(history.days(row).read())
            else:
                shift = as_usual(0.0, math.log(events.session_share), events.usual_excess)
                own.warm(today, math.exp(shift))
            doubt = intraday.events.agenda.doubt(events.unseen) if events.unseen >= 0 else None
            own.expect_events(events.usual_excess, events.tomorrow, doubt)
            if today and not block.plausibility.implausible:
                own.show_as_measured(measured_day(block, shares))
        paper, ensemble = own.state(own.origin, target), own.ensemble(own.origin, target)
        copy.memory[:], copy.combined[:], variance = own.combined()
        copy.expected[0] = paper.level or math.nan, ensemble.level or math.nan, variance
        for array, values in zip(copy[3:], own.paper._bank_in_use(), strict=True):
            array[...] = values
        return _Known(target, paper, _encoded(own.with_events(ensemble)))

    def result(self, run: BlockRun, out: DailyOutput, index: int, block: BlockRow) -> Any:
        if (row := run.rows.item(index)) not in out.known:
            return None
        own = self.symbols[row]
        report = own.report(own.origin, run.grid.following.date)
        if block.implausible and report.status == "ok":
            return msgspec.structs.replace(
                report, status="uncertain", reason=doubt_of(block.excess)
            )
        return report


def _encoded(ensemble: EnsembleState) -> msgspec.Raw:
    return msgspec.Raw(msgspec.json.encode(ensemble))


@kernel
def step(
    table: DailyTable,
    rows: Ints,
    blocks: Records,
    inputs: tuple[Form, Records, Records],
    out: Records,
) -> None:
    """The TV-HAR as it would stand if the open session ended as it now looks set to.

    Each block gets a row from `peek`, which begins with NaN if there is nothing to foresee.
    """
    form, intraday, which = inputs[0], inputs[1], inputs[2][0].measure
    for i, row in enumerate(rows):
        if row < 0:
            continue
        block: BlockRow = blocks[i]
        shares: IntradayRow = intraday[i]
        peeked = out[i].values[: 4 + table.theta.shape[2]]
        peeked[0] = math.nan
        if block.complete and block.session_rv and not block.last:
            pace = realized = measure_so_far(block, which)
            # Denoised blocks give the pace more precisely, but hold jumps that `bpv` leaves out.
            if block.denoise and block.denoised_so_far > 0 and which != BPV:
                pace = block.denoised_so_far
            prior = table.expected[row].level
            measure = nowcast(realized, pace, shares.elapsed_share, shares.whole_share, prior)
            bank = Bank(
                table.recent[row],
                table.totals[row],
                table.centre[row],
                table.theta[row],
                table.covariance[row],
                table.noise[row],
                table.loss[row],
            )
            peek(form, bank, min(measure, block.ceiling), block.ret, peeked)
        out[i].done = True
