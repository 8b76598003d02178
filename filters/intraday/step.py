"""The intraday TV-HAR over many blocks: what each block is, and where it stands in the day."""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.rows import BlockRow, choose, variance_of
from volstream.filters.core.base import Grid, Ints, Records, Singles, Snapshot
from volstream.filters.core.jit import kernel
from volstream.filters.core.state import Fields
from volstream.filters.events.agenda import NO_AGENDA, Agenda
from volstream.filters.events.rows import EventInputs
from volstream.filters.events.split import Split
from volstream.filters.events.state import EventStates, EventTable
from volstream.filters.events.step import begin_block, end_block, split_block
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.intraday import recursion, state
from volstream.filters.intraday.pattern import ROUND_THE_CLOCK_SECONDS, share_of
from volstream.filters.intraday.recursion import Filter, Measurement, Slot, State, Tuning
from volstream.filters.intraday.rows import WARM_UP_BLOCKS, IntradayOutput, IntradayRow
from volstream.filters.intraday.settings import IntradaySettings
from volstream.filters.intraday.state import IntradayTable

_HALF_HOUR = 1800
_CLOSING_SECONDS = 900  # with the shape of the rush, chosen with `benchmarks.intraday` in view


class IntradayModel(BlockModel):
    def __init__(self, settings: IntradaySettings, grid: Grid) -> None:
        super().__init__(settings, grid)
        tail = (1 - settings.interval) / 2
        quantile = -NormalDist().inv_cdf(tail)
        self._tuning = Tuning(settings.forgetting, tail, quantile, grid.sessions_per_year).array()
        self._events = EventStates()

    def add(self, row: int) -> None:
        super().add(row)
        self._events.reset(row)

    def first_row(self) -> IntradayTable:
        return state.first_row(self.grid.blocks_per_session)

    def stored(self, row: int) -> Fields:
        return state.stored(self.table[row])

    def dump(self, row: int) -> Snapshot:
        return super().dump(row) | self._events.dump(row)

    def load(self, row: int, fields: Snapshot) -> None:
        self._events.load(row, fields)
        own = self.table[row]
        own.state["summed_over"] = 0  # for a snapshot without the sums
        super().load(row, fields)
        state.pattern_of(own).accumulate()

    def output(
        self, run: BlockRun, agenda: Agenda = NO_AGENDA, histories: Mapping[int, DailySeries] = {}
    ) -> IntradayOutput:
        for index, days in histories.items():
            with run.isolating(index):
                earlier = days[days.date < np.datetime64(run.grid.session.date)]
                self._events.learn_days(run.rows.item(index), run.symbols[index], earlier, agenda)
        table, rows = self.table.columns, IntradayRow.blank(len(run.rows))
        _place_blocks(table.shares, run.rows, run.blocks.array, rows.array)
        events = self._events.output(run, agenda, self.grid.block_seconds)
        return IntradayOutput(rows, table.multiples, events)

    def step(self, run: BlockRun, out: IntradayOutput, *_: object) -> None:
        rows, session, events = out.rows.array, run.grid.session, out.events
        tables, inputs = (self.table.columns, self._events.columns), (self._tuning, events.inputs)
        run.call(step, tables, inputs, (rows, events.rows.array), rows)
        for index in run.days if session.seconds >= session.regular_seconds else ():
            with run.isolating(index):
                complete = run.blocks[index].complete
                sessions = self.close(run.rows.item(index), session.regular_seconds, complete)
                rows["pattern_sessions"][index] = sessions

    def close(self, row: int, seconds: int, complete: bool) -> int:
        """After a session of full length. Returns how many the pattern has learned from."""
        own = self.table[row]
        state.close_session(own, seconds, complete, self._settings.pattern_sessions)
        return state.pattern_of(own).sessions


@kernel
def step(
    tables: tuple[IntradayTable, EventTable],
    rows: Ints,
    blocks: Records,
    inputs: tuple[Records, EventInputs],
    out: tuple[Records, Records],
) -> None:
    tuning: Tuning = inputs[0][0]
    (table, events), agenda = tables, inputs[1]
    size, z = table.observed.shape[1], np.empty(3)
    for i, row in enumerate(rows):
        if row < 0:
            continue
        block: BlockRow = blocks[i]
        own: IntradayRow = out[0][i]
        now: State = table.state[row]
        logs = table.pattern[row, 0]
        model = Filter(table.covariance[row], table.theta[row], table.observed[row], logs, z)
        if block.end - block.seconds != now.last_end:
            now.open_for = now.run = 0
        denoised, factor = choose(table.plain[row : row + 1], block)
        if factor != 1:
            _rescale(now, model.observed, math.log(factor))

        slot, pause_follows, next_slot = _slots(block, size, now.pattern_sessions)
        tracker, raw = events.trackers[row], variance_of(block, denoised)
        parts, measured = Split(1.0, 1.0), math.nan if block.missing or not block.covered else raw
        if begin_block(events, row, agenda, i, block, out[1][i]) and now.blocks >= WARM_UP_BLOCKS:
            usual, tracker.scale = recursion.ordinary(now, model, slot)
            parts = split_block(events, row, agenda, i, block, measured, usual, out[1][i])
        measurement = _measurement(block, denoised, raw * parts.ordinary_share)
        recursion.observe(now, model, tuning, measurement, slot, own)
        _undo_split(parts, own)
        if pause_follows:
            now.open_for = now.run = 0
        now.last_end, now.origin = block.end, block.end if own.run >= 0 else now.origin

        now.has_had_bars |= not math.isnan(block.bar_freedom)
        unsure = denoised and block.learning and not now.has_had_bars
        own.origin, own.blocks, own.pattern_sessions = now.origin, now.blocks, now.pattern_sessions
        own.warming_up = now.blocks < WARM_UP_BLOCKS or unsure
        tracker.scale = (
            0.0 if own.warming_up else recursion.forecast(now, model, tuning, next_slot, own)
        )
        added = end_block(events, row, agenda, i, block, measured, out[1][i])
        if not own.warming_up:
            recursion.finish(now, tuning, added, own)
        own.done = True


@kernel
def _undo_split(parts: Split, out: IntradayRow) -> None:
    """Alerts judge the whole block, and by a forecast that knows only of events that are past."""
    if out.observed and (parts.ordinary_share != 1 or parts.lift != 1):
        out.observed, out.level = out.observed / parts.ordinary_share, out.level * parts.lift
        out.error -= math.log(parts.ordinary_share * parts.lift)
        out.elevation += math.log(parts.lift)


@kernel
def _place_blocks(shares: Singles, rows: Ints, blocks: Records, out: Records) -> None:
    """Fill in what follows from the calendar and the pattern alone, and so outlasts a fault."""
    for i in range(len(blocks)):
        block: BlockRow = blocks[i]
        row: IntradayRow = out[i]
        own, row.run = shares[rows[i]], -1
        elapsed, whole = share_of(own, block.number + 1), share_of(own, block.session_blocks)
        if block.session_seconds >= block.regular_seconds:
            elapsed, whole = elapsed / whole, 1.0
        row.elapsed_share, row.whole_share, row.target = elapsed, whole, block.next_end


@kernel
def _rescale(now: State, observed: Singles, shift: float) -> None:
    for i in range(len(observed)):
        observed[i] += np.float32(shift)
    now.mean += shift
    now.latest += shift
    now.log_rv_per_move += shift
    now.summed_over = 0


@kernel
def _measurement(block: BlockRow, denoised: bool, variance: float) -> Measurement:
    """Noise leaves fewer degrees of freedom than the moves and their quarticity suggest."""
    moves, efficiency = block.moves, block.efficiency if denoised else 1.0
    if denoised and not math.isnan(block.bar_freedom):
        freedom, moves = block.bar_freedom, round(block.bar_freedom)
    else:
        freedom = 3.0 * block.rv * block.rv / block.quarticity - 2.0 if block.quarticity else 1.0
    return Measurement(
        variance,
        max(efficiency * freedom, 1.0),
        moves,
        efficiency,
        block.missing or not block.covered,
    )


@kernel
def _slots(block: BlockRow, size: int, sessions: int) -> tuple[Slot, bool, Slot]:
    """A block's slot, whether the market then pauses, and the next block's slot."""
    close, regular = block.span_close, block.regular_seconds
    # Block lengths divide a session only roughly, hence the margin.
    pause_follows = block.end == close and block.next_end - close > 2 * regular / size
    closing = next_closing = 0.0
    if regular <= ROUND_THE_CLOCK_SECONDS:
        if block.session_seconds < regular:
            sessions = 0  # the pattern knows nothing of a close at this hour
        closing = _closing_variance(close - block.end, sessions)
        next_closing = _closing_variance(close - block.next_end, sessions)
    half_hour = max(round(_HALF_HOUR * size / regular), 1)
    following = 0 if block.last else min(block.number + 1, size - 1)
    own = Slot(min(block.number, size - 1), closing, half_hour)
    return own, pause_follows, Slot(following, next_closing, half_hour)


@kernel
def _closing_variance(seconds_left: int, sessions: int) -> float:
    """What the rush before a close adds to the forecast's variance, until the pattern has it."""
    if not 0 <= seconds_left < _CLOSING_SECONDS:
        return 0.0
    return (0.25 + 2 / (1 + seconds_left / 100) ** 2) / math.pow(1 + sessions, 1.5)
