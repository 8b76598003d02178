"""The forecasts over a run of blocks, from what the blocks and the other models give."""

import math
from typing import Any, NamedTuple

from volstream.filters.blocks.records import VarianceShares
from volstream.filters.blocks.run import BlockRow
from volstream.filters.blocks.source import variance_of
from volstream.filters.core.base import Floats, Ints, Records, Singles
from volstream.filters.core.jit import annualized, kernel
from volstream.filters.core.rows import Row
from volstream.filters.forecast import today
from volstream.filters.forecast.knots import CLOSE, HORIZON_SECONDS, KNOTS
from volstream.filters.forecast.predictors import Observation
from volstream.filters.forecast.rows import Sessions, Span
from volstream.filters.forecast.step import Moment, step
from volstream.filters.intraday.rows import WARM_UP_BLOCKS, IntradayRow
from volstream.filters.tvhar.preview import Preview, forecast_tomorrow
from volstream.filters.tvhar.provisional import BPV, measure_so_far

PATTERN_SESSIONS = 3  # before spans beyond half an hour are trusted
_SCORE_DECIMALS = 4
_DAY_SECONDS = 86_400


class Rules(Row):
    block_seconds: int
    sessions_per_year: float
    memory_sessions: float
    score_sessions: float


class ForecastArrays(NamedTuple):
    rules: Records
    state: Records
    week: Records


class Inputs(NamedTuple):
    blocks: Records
    schedule: Ints
    intraday: Records
    pattern: Singles
    pattern_sessions: int
    session_level: float  # that the ensemble expects, or NaN
    interval: float  # the share of outcomes that those of `today` and `tomorrow` are to cover
    deviations: float  # the normal quantile of that


class Outputs(NamedTuple):
    spans: Records  # each block's horizons in turn
    sessions: Records
    regressors: Floats  # by block and horizon


@kernel
def run_blocks(model: ForecastArrays, given: Inputs, preview: Preview, out: Outputs) -> None:
    rules: Rules = model.rules[0]
    state = model.state[0]
    for i in range(len(given.blocks)):
        block: BlockRow = given.blocks[i]
        intraday: IntradayRow = given.intraday[i]
        sessions: Sessions = out.sessions[i]
        spans, z = out.spans[KNOTS * i : KNOTS * (i + 1)], out.regressors[i]
        trusted = 2**62 if given.pattern_sessions >= PATTERN_SESSIONS else HORIZON_SECONDS[1]
        is_sound = block.covered > 0 and not (block.missing or block.implausible)
        now = Moment(
            block.number,
            block.session_blocks,
            rules.block_seconds,
            block.regular_seconds,
            math.log(intraday.next_level) if intraday.next_level else math.nan,
            math.log(given.session_level),
            _tomorrow(state["today"], given, preview, block),
            trusted if is_sound and not intraday.warming_up else 0,
            rules.memory_sessions,
            rules.score_sessions,
        )
        seen = _observation(state, block)
        count = step(state, model.week, given.pattern, given.schedule, seen, now, spans, z)
        sessions.blocks_seen = count
        sessions.warming_up = count < WARM_UP_BLOCKS or intraday.warming_up
        for span in spans:
            _finish(span, now.trusted_seconds, rules.sessions_per_year)
        shares = VarianceShares(intraday.elapsed_share, intraday.whole_share)
        aim = today.Aim(given.interval, given.deviations)
        _forecast_sessions(state["today"], preview, block, shares, aim, spans[CLOSE], sessions)


@kernel
def _tomorrow(state: Any, given: Inputs, preview: Preview, block: BlockRow) -> float:
    """Denoised blocks add up to any daily measure but the one that leaves out jumps."""
    is_alike = block.denoise and preview.terms[0].measure != BPV
    ratio: float = 1.0 if is_alike else state["measure_ratio"]
    return given.session_level / ratio if block.last else math.nan


@kernel
def _observation(state: Any, block: BlockRow) -> Observation:
    ret, skipped = block.ret - state["ret"], 0.0
    if block.end != state["next_end"]:
        away = abs(block.end - state["next_end"])
        ret, skipped = 0.0, away * block.regular_seconds / _DAY_SECONDS
    unpriced = math.isnan(block.ret)
    state["next_end"], state["ret"] = block.next_end, 0.0 if block.last or unpriced else block.ret
    covered = 0 if block.missing or unpriced else block.covered
    return Observation(
        variance_of(block, block.denoise),
        0.0 if unpriced else ret,
        not block.from_open,
        covered,
        skipped,
    )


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
    out: Sessions,
) -> None:
    realized = max(measure_so_far(block, preview.terms[0].measure) / shares.whole, 0.0)
    if block.last:
        today.close(state, block, realized * block.complete, shares.whole, aim, out)
    elif not (block.complete and out.warming_up):
        if block.complete:
            today.forecast_whole(state, block, realized, shares.whole, aim, rest, out)
        log_measure = min(out.forecast, math.log(block.ceiling)) if block.complete else math.nan
        tomorrow = forecast_tomorrow(preview, block, shares, log_measure, out.variance)
        out.tomorrow, out.tomorrow_variance = tomorrow
