"""The forecasts over many blocks, from what the blocks and the other models give."""

import math
from typing import Any, NamedTuple

import numpy as np

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.records import VarianceShares
from volstream.filters.blocks.rows import BlockRow, variance_of
from volstream.filters.core.base import DAY_SECONDS, Floats, Grid, Ints, Records, Singles, Snapshot
from volstream.filters.core.jit import annualized, kernel
from volstream.filters.core.rows import Row, Rows
from volstream.filters.core.state import Fields
from volstream.filters.events.rows import Bounds, EventInputs, EventRow
from volstream.filters.events.spread import as_usual, lognormal_with
from volstream.filters.events.step import known_at
from volstream.filters.events.wave import Known, entry_at
from volstream.filters.forecast import outlook, today
from volstream.filters.forecast.horizons import Moment, forecast_horizons
from volstream.filters.forecast.knots import CLOSE, HORIZON_SECONDS, KNOTS
from volstream.filters.forecast.predictors import NAMES, Observation
from volstream.filters.forecast.result import Horizons, Outlook, SessionForecast
from volstream.filters.forecast.rows import PATTERN_SESSIONS, Sessions, Span
from volstream.filters.forecast.schedule import schedule_of
from volstream.filters.forecast.settings import ForecastSettings
from volstream.filters.forecast.state import (
    CLOSES_BEFORE_REVIEW,
    ForecastTable,
    first_row,
    review,
    take_gaps,
)
from volstream.filters.intraday.pattern import ROUND_THE_CLOCK_SECONDS
from volstream.filters.intraday.rows import WARM_UP_BLOCKS, IntradayOutput, IntradayRow
from volstream.filters.turbulence.step import TurbulenceRow
from volstream.filters.tvhar.preview import BPV, Preview, forecast_tomorrow, measure_so_far
from volstream.filters.tvhar.step import DailyOutput

_SCORE_DECIMALS = 4


class Rules(Row):
    block_seconds: int
    sessions_per_year: float
    memory_sessions: float
    score_sessions: float


class Inputs(NamedTuple):
    rules: Records
    schedule: Ints
    intraday: Records
    patterns: Singles
    events: Records
    agenda: EventInputs
    terms: Records  # this and the next three are the daily models'
    expected: Records
    memory: Records
    combined: Floats
    interval: float  # the share of outcomes that those of `today` and `tomorrow` are to cover
    deviations: float  # the normal quantile of that


class ForecastOutput(NamedTuple):
    spans: Rows[Span]  # each block's horizons in turn
    sessions: Rows[Sessions]
    regressors: Floats  # by block and horizon
    intraday: IntradayOutput
    daily: DailyOutput
    turbulence: Rows[TurbulenceRow]


class TermStructure(BlockModel):
    def __init__(self, settings: ForecastSettings, grid: Grid) -> None:
        super().__init__(settings, grid)
        self._seconds = grid.blocks_per_session * grid.block_seconds
        memories = settings.memory_sessions, settings.score_sessions
        self._rules = Rules(grid.block_seconds, grid.sessions_per_year, *memories).array()

    def first_row(self) -> ForecastTable:
        return first_row(self.grid)

    def stored(self, row: int) -> Fields:
        state, week, closes = self.table[row]
        return Fields(state=state, week=week, closes_to_review=closes[0, ...])

    def load(self, row: int, fields: Snapshot) -> None:
        super().load(row, fields)
        if "gaps" in (old := fields.get("state", {})):
            own = self.table[row]
            take_gaps(own.state, old, self._seconds > ROUND_THE_CLOCK_SECONDS)
            own.closes_to_review[0] = CLOSES_BEFORE_REVIEW

    def output(self, run: BlockRun, *inputs: Any) -> ForecastOutput:
        count = len(run.rows)
        regressors = np.empty((count, KNOTS, len(NAMES)))
        return ForecastOutput(Span.blank(count * KNOTS), Sessions.blank(count), regressors, *inputs)

    def step(self, run: BlockRun, out: ForecastOutput, *_: object) -> None:
        intraday, daily = out.intraday, out.daily
        for index in run.days:
            if (own := self.table[run.rows.item(index)]).closes_to_review[0]:
                own.closes_to_review[0] -= 1
                if not own.closes_to_review[0]:
                    review(own.state, self._seconds)
        inputs = Inputs(
            self._rules,
            schedule_of(run.grid, self.grid),
            intraday.rows.array,
            intraday.patterns,
            intraday.events.rows.array,
            intraday.events.inputs,
            daily.terms,
            daily.table.expected,
            daily.table.memory,
            daily.table.combined,
            daily.levels.interval,
            daily.levels.deviations,
        )
        arrays = out.spans.array, out.sessions.array, out.regressors
        run.call(step, self.table.columns, inputs, arrays, out.sessions.array)

    def result(self, run: BlockRun, out: ForecastOutput, index: int, block: BlockRow) -> Outlook:
        sessions, intraday, daily, warming = out.sessions[index], out.intraday, out.daily, None
        turbulence = out.turbulence[index].state(block, self.grid.sessions_per_year)
        if not sessions.done:
            return outlook.failed_outlook(block, run.grid, turbulence)
        if sessions.blocks_seen < WARM_UP_BLOCKS:
            warming = (
                f"{sessions.blocks_seen} of {WARM_UP_BLOCKS} blocks with a price change so far"
            )
        elif sessions.warming_up:
            warming = intraday.rows[index].why_warming()
        spans = out.spans.read(KNOTS * index, KNOTS)
        agenda = intraday.events.agenda
        horizons = Horizons(*[outlook.horizon_of(span, block, warming, agenda) for span in spans])
        today = outlook.today_of(block, sessions, horizons.close, self.grid.sessions_per_year)
        ensemble = daily.ensemble(run.rows.item(index)) if block.last else None
        tomorrow = outlook.tomorrow_of(block, sessions, today, daily.levels, ensemble)
        first, middle, end = sessions.first_event, sessions.middle_event, sessions.end_event
        if sessions.unseen >= 0 and not tomorrow.reason:
            tomorrow = tomorrow._replace(status="uncertain", reason=agenda.doubt(sessions.unseen))
        return Outlook(
            block.price or None,
            horizons,
            SessionForecast(*today, run.grid.session.date, agenda.names(first, middle)),
            SessionForecast(*tomorrow, run.grid.following.date, agenda.names(middle, end)),
            turbulence,
        )


@kernel
def step(
    table: ForecastTable,
    rows: Ints,
    blocks: Records,
    inputs: Inputs,
    out: tuple[Records, Records, Floats],
) -> None:
    rules: Rules = inputs.rules[0]
    aim = today.Aim(inputs.interval, inputs.deviations)
    for i, row in enumerate(rows):
        if row < 0:
            continue
        block: BlockRow = blocks[i]
        intraday: IntradayRow = inputs.intraday[i]
        sessions: Sessions = out[1][i]
        events: EventRow = inputs.events[i]
        state, expected = table.state[row], inputs.expected[row]
        ensemble = expected.ensemble_level * math.exp(-events.usual_excess)
        memory, theta = inputs.memory[row : row + 1], inputs.combined[row]
        preview = Preview(inputs.terms, memory, theta, expected.ensemble_variance)
        spans, z = out[0][KNOTS * i : KNOTS * (i + 1)], out[2][i]
        trusted = 2**62 if intraday.pattern_sessions >= PATTERN_SESSIONS else HORIZON_SECONDS[1]
        is_sound = block.covered > 0 and not (block.missing or block.implausible)
        now = Moment(
            block.number,
            block.session_blocks,
            rules.block_seconds,
            block.regular_seconds,
            math.log(intraday.ordinary_level) if intraday.ordinary_level else math.nan,
            math.log(ensemble),
            _tomorrow(state["today"], ensemble, preview, block),
            trusted if is_sound and not intraday.warming_up else 0,
            rules.memory_sessions,
            rules.score_sessions,
        )
        seen, known = (
            _observation(state, block, events),
            known_at(inputs.agenda, row, i, block, events),
        )
        week, pattern = table.week[row], inputs.patterns[row]
        count = forecast_horizons(state, week, pattern, inputs.schedule, seen, now, known, spans, z)
        sessions.blocks_seen = count
        sessions.warming_up = count < WARM_UP_BLOCKS or intraday.warming_up
        for span in spans:
            _finish(span, now.trusted_seconds, rules.sessions_per_year)
        shares = VarianceShares(intraday.elapsed_share, intraday.whole_share)
        rest = spans[CLOSE]
        _forecast_sessions(state["today"], preview, block, shares, aim, rest, events, sessions)
        _note_events(known, inputs.agenda.sessions[0], events, sessions)
        sessions.done = True


@kernel
def _tomorrow(state: Any, level: float, preview: Preview, block: BlockRow) -> float:
    """Denoised blocks add up to any daily measure but the one that leaves out jumps."""
    is_alike = block.denoise and preview.terms[0].measure != BPV
    ratio: float = 1.0 if is_alike else state["measure_ratio"]
    return level / ratio if block.last else math.nan


@kernel
def _observation(state: Any, block: BlockRow, events: EventRow) -> Observation:
    ret, skipped = block.ret - state["ret"], 0.0
    if block.end != state["next_end"]:
        away = abs(block.end - state["next_end"])
        ret, skipped = 0.0, away * block.regular_seconds / DAY_SECONDS
    unpriced = math.isnan(block.ret)
    state["next_end"], state["ret"] = block.next_end, 0.0 if block.last or unpriced else block.ret
    covered = 0 if block.missing or unpriced else block.covered
    return Observation(
        variance_of(block, block.denoise),
        0.0 if unpriced else ret,
        not block.from_open,
        covered,
        skipped,
        events.ordinary_share,
        events.gap,
    )


@kernel
def _note_events(known: Known, bounds: Bounds, events: EventRow, out: Sessions) -> None:
    out.first_event = entry_at(known.entries, known.first, known.end, bounds.open)
    out.middle_event = entry_at(known.entries, out.first_event, known.end, bounds.close)
    out.end_event = entry_at(known.entries, out.middle_event, known.end, bounds.last_close)
    out.unseen = events.unseen


@kernel
def _finish(span: Span, trusted_seconds: int, sessions_per_year: float) -> None:
    span.trusted = span.seconds <= trusted_seconds
    span.forecast_annualized = annualized(span.level, sessions_per_year)
    span.lower_annualized = annualized(span.lower, sessions_per_year)
    span.upper_annualized = annualized(span.upper, sessions_per_year)
    span.error, span.smoothing_error = _rounded(span.error), _rounded(span.smoothing_error)
    span.coverage, span.breaches = _rounded(span.coverage), _rounded(span.breaches)


@kernel
def _rounded(score: float) -> float:
    return float(round(score * 10**_SCORE_DECIMALS) / 10**_SCORE_DECIMALS)


@kernel
def _forecast_sessions(
    state: Any,
    preview: Preview,
    block: BlockRow,
    shares: VarianceShares,
    aim: today.Aim,
    rest: Span,
    events: EventRow,
    out: Sessions,
) -> None:
    realized = max(measure_so_far(block, preview.terms[0].measure) / shares.whole, 0.0)
    if block.last:
        today.close(state, block, realized * block.complete, shares.whole, aim, out)
    elif not (block.complete and out.warming_up):
        log_measure, variance = math.nan, 0.0
        if block.complete:
            today.forecast_whole(state, block, realized, shares.whole, aim, rest, out)
            realized *= events.session_share
            mean, variance = today.forecast_ordinary(state, block, realized, shares.whole, rest)
            log_measure = min(
                as_usual(out.forecast, mean, events.usual_excess), math.log(block.ceiling)
            )
        mean, variance = forecast_tomorrow(preview, block, shares, log_measure, variance)
        tomorrow = lognormal_with(events.tomorrow, mean - events.usual_excess, variance)
        out.tomorrow, out.tomorrow_variance = tomorrow
