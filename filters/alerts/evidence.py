"""The kernel that weighs one block, and says whether it calls for an alert."""

import math

from volstream.filters.alerts.measures import VolOfVol, burst_score, weigh_error
from volstream.filters.alerts.pooled import PooledRise, follow_level, weigh_rise
from volstream.filters.alerts.rows import Evidence
from volstream.filters.alerts.state import Limits, WatchState
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.jit import kernel
from volstream.filters.intraday.rows import Innovation

# These were chosen with `python -m benchmarks.alerts`.
# Blocks after an opening or an outage that only find the level again. Those after an outage may
# still be a burst.
_SETTLING_BLOCKS = 2
# An episode hardly counts towards what is usual, unless it lasts: then it is a new regime.
_EPISODE_WEIGHT, _EPISODE_SECONDS = 0.1, 7200
# The measurement variance of a block with about three moves.
_SPARSE_MEASUREMENT = 1.0
# A symbol with a larger share of sparse blocks is thin, and its evidence is pooled as that of bars.
_THIN_SHARE = 2 / 3
# Evidence falls through blocks that cannot be judged, as it does through calm ones.
_IDLE_DECAY = 0.5


@kernel
def weigh_block(
    state: WatchState,
    measure: VolOfVol,
    rise: PooledRise,
    limits: Limits,
    block: BlockRow,
    error: Innovation,
    row: Evidence,
    swinging_since: int,
) -> None:
    """`swinging_since` is 0 unless `vol_of_vol` is firing."""
    settled = error.run >= _SETTLING_BLOCKS and not block.gap
    row.warm = measure.blocks >= limits.warm_up_blocks
    _weigh_rise(rise, limits, block, error, settled)
    _note_sparseness(state, limits, block, error)
    if settled and block.rv > 0:
        young = swinging_since > 0 and block.end - swinging_since < _EPISODE_SECONDS
        _widen_swing(state, measure, block, error)
        # Bars only teach it the usual size of errors, for the ticks that may follow them.
        ceiling = 2 * limits.threshold * (row.warm and math.isnan(block.bar_freedom))
        weigh_error(measure, error, _EPISODE_WEIGHT if young else 1.0, limits.memory, ceiling)
    else:
        measure.evidence = max(measure.evidence - _IDLE_DECAY, 0.0)
    # Ticks lost within a block leave its span unknown. That of a pause is known.
    has_span = not block.gap or block.ends_pause or block.covered < block.seconds
    can_burst = error.open_for >= _SETTLING_BLOCKS and error.observed > 0 and has_span
    row.burst = burst_score(error, block.ends_pause) if can_burst else math.nan

    pools = not math.isnan(block.bar_freedom) or state.sparse_share > _THIN_SHARE
    state.rise_counts = pools or (state.rise_counts and swinging_since > 0)
    row.is_rise = state.rise_counts and rise.evidence > measure.evidence
    row.value = min(rise.evidence if row.is_rise else measure.evidence, 2 * limits.threshold)
    row.ratio, row.blocks = math.sqrt(measure.recent_square), measure.blocks
    row.sparse = state.sparse and not pools
    row.price = block.price or state.price
    if not row.value:
        state.calm_price = row.price
    trading_goes_on = 0 < block.next_end - block.end <= limits.block_seconds
    row.closing = (block.last or block.end == block.span_close) and not trading_goes_on
    if row.closing:
        measure.evidence = rise.evidence = 0.0
    elif row.warm:
        row.swings = settled and (block.rv > 0 or pools) and row.value >= limits.threshold
        row.bursts = row.burst >= limits.burst_threshold


@kernel
def _weigh_rise(
    rise: PooledRise, limits: Limits, block: BlockRow, error: Innovation, settled: bool
) -> None:
    if settled:
        weigh_rise(rise, error, block.seconds, limits, rise.blocks >= limits.warm_up_blocks)
    else:
        rise.evidence = max(rise.evidence - _IDLE_DECAY, 0.0)
    if error.run >= 0 and not block.gap:
        follow_level(rise, error, block.seconds, limits)


@kernel
def _note_sparseness(state: WatchState, limits: Limits, block: BlockRow, error: Innovation) -> None:
    if error.run < 0:
        return
    state.sparse = error.recent_measurement > _SPARSE_MEASUREMENT
    if math.isnan(block.bar_freedom):
        state.tick_blocks += 1
        weight = max(1 / limits.memory, 1 / state.tick_blocks)
        state.sparse_share += weight * (state.sparse - state.sparse_share)


@kernel
def _widen_swing(state: WatchState, measure: VolOfVol, block: BlockRow, error: Innovation) -> None:
    if measure.evidence == 0:
        state.swing_since = block.end - block.seconds
        state.swing_low = state.swing_high = error.level
    state.swing_low = min(state.swing_low, error.observed)
    state.swing_high = max(state.swing_high, error.observed)
