"""The intraday TV-HAR over a run of blocks: what each block is, and where it stands in the day."""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.blocks.run import BlockRow
from volstream.filters.blocks.source import choose, variance_of
from volstream.filters.core.base import Flags, Records, Singles
from volstream.filters.core.jit import kernel
from volstream.filters.intraday.pattern import ROUND_THE_CLOCK_SECONDS, share_of
from volstream.filters.intraday.rows import WARM_UP_BLOCKS, IntradayRow
from volstream.filters.intraday.step import (
    Filter,
    Observation,
    Slot,
    State,
    Tuning,
    forecast,
    observe,
)

_HALF_HOUR = 1800
_CLOSING_SECONDS = 900


class IntradayArrays(NamedTuple):
    state: Records
    tuning: Records
    plain: Flags
    filter: Filter
    pattern: Singles  # its logs
    shares: Singles


@kernel
def run_blocks(model: IntradayArrays, blocks: Records, rows: Records) -> None:
    now: State = model.state[0]
    tuning: Tuning = model.tuning[0]
    size, z = len(model.pattern), np.empty(3)
    for i in range(len(blocks)):
        block: BlockRow = blocks[i]
        row: IntradayRow = rows[i]
        if block.end - block.seconds != now.last_end:
            now.open_for = now.run = 0
        denoised, factor = choose(model.plain, block)
        if factor != 1:
            _rescale(now, model.filter.observed, math.log(factor))
        slot, pause_follows, next_slot = _slots(block, size, tuning.pattern_sessions)
        observation = _observation(block, denoised)
        observe(now, model.filter, model.pattern, tuning, observation, slot, z, row)
        if pause_follows:
            now.open_for = now.run = 0
        now.last_end, now.origin = block.end, block.end if row.run >= 0 else now.origin
        now.has_had_bars |= not math.isnan(block.bar_freedom)
        unsure = denoised and block.learning and not now.has_had_bars
        row.origin, row.blocks = now.origin, now.blocks
        row.warming_up = now.blocks < WARM_UP_BLOCKS or unsure
        if not row.warming_up:
            forecast(now, model.filter, model.pattern, tuning, next_slot, z, row)
    place_blocks(model.shares, blocks, rows)


@kernel
def place_blocks(shares: Singles, blocks: Records, rows: Records) -> None:
    """Fill in what follows from the calendar and the pattern alone."""
    for i in range(len(blocks)):
        block: BlockRow = blocks[i]
        row: IntradayRow = rows[i]
        elapsed, whole = share_of(shares, block.number + 1), share_of(shares, block.session_blocks)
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
def _observation(block: BlockRow, denoised: bool) -> Observation:
    """Noise leaves fewer degrees of freedom than the moves and their quarticity suggest."""
    moves, efficiency = block.moves, block.efficiency if denoised else 1.0
    if denoised and not math.isnan(block.bar_freedom):
        freedom, moves = block.bar_freedom, round(block.bar_freedom)
    else:
        freedom = 3.0 * block.rv * block.rv / block.quarticity - 2.0 if block.quarticity else 1.0
    return Observation(
        variance_of(block, denoised),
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
