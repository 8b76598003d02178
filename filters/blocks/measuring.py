"""The kernel that measures a block, and tells quiet from outage."""

import math

from volstream.filters.blocks.autocovariances import add_returns, fill_robust
from volstream.filters.blocks.bars import calibrate, range_factor, range_variance
from volstream.filters.blocks.lanes import Place, held
from volstream.filters.blocks.noise import BlockReturns, denoise
from volstream.filters.blocks.plausibility import judge_session
from volstream.filters.blocks.records import Denoised
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.blocks.state import BlockTable, Progress, SessionRules
from volstream.filters.blocks.stillness import cover
from volstream.filters.blocks.tally import Totals, add_seconds, fill_so_far, place_bars
from volstream.filters.core.base import Floats, Ints, Records
from volstream.filters.core.jit import kernel
from volstream.filters.inputs.ticks import NANOSECONDS


@kernel
def measure_block(
    table: BlockTable,
    index: int,
    place: Place,
    prices: Floats,
    counts: Ints,
    bars: Records,
    row: BlockRow,
) -> None:
    """Fill a row of zeros with the session's next block.

    Each second has a price and a count of ticks; one that the guard emptied still has its ticks.
    """
    lane, today, still = table.lanes[index], table.today[index], table.learned[index].stillness
    rules: SessionRules = table.rules[index]
    progress: Progress = today.progress
    day: Totals = today.totals
    _place(place, today.closed, rules, row)
    today.closed += 1
    if place.start == place.opened:
        day.reference = 0.0  # no return crosses a lunch break
    row.ticks = len(bars)
    for second, count in enumerate(counts):
        row.ticks += count
        row.held_seconds += (count > 0) & (prices[second] == 0.0)
    day.ticks += row.ticks
    progress.held_seconds += row.held_seconds
    in_gap = place.end > lane.gap[0] // NANOSECONDS and place.start <= lane.gap[1] // NANOSECONDS
    # Bars that outgrow the blocks in mid-session are of no use until the next session's fit.
    row.gap = in_gap or lane.bar_seconds > lane.block_seconds
    bars = bars[: len(bars) if lane.bar_seconds else 0]
    _judge(progress, rules.outage_blocks, row)
    if row.quiet_run >= rules.outage_blocks:
        still.stalled_since = 0  # the ticks have stopped too
    cover(still, prices, bars, not day.reference, row)
    _count_missing(progress, row)
    _measure(table, index, prices, bars, row)


@kernel
def _place(place: Place, number: int, rules: SessionRules, row: BlockRow) -> None:
    row.number, row.session_blocks = number, rules.session_blocks
    row.end, row.seconds, row.span_close = place.end, place.end - place.start, place.shuts
    row.next_end, row.last = place.next_end, number + 1 == rules.session_blocks
    row.session_seconds, row.regular_seconds = rules.session_seconds, rules.regular_seconds
    row.denoise, row.complete = rules.denoise, True


@kernel
def _judge(progress: Progress, outage_blocks: int, row: BlockRow) -> None:
    """Whether the block is missing. The one that ends an outage holds all of its movement."""
    progress.quiet_run = row.quiet_run = 0 if row.ticks else progress.quiet_run + 1
    if progress.in_outage:
        row.newly_missing = 1
    elif row.gap or row.quiet_run >= outage_blocks:
        row.newly_missing = row.quiet_run
    row.missing = row.newly_missing > 0


@kernel
def _count_missing(progress: Progress, row: BlockRow) -> None:
    """A stall is an outage that has ticks."""
    if row.stalled and not row.missing:
        row.missing, row.newly_missing = True, 1
    progress.in_outage = row.stalled or (row.missing and not row.ticks)
    progress.missing_blocks += row.newly_missing


@kernel
def _measure(table: BlockTable, index: int, prices: Floats, bars: Records, row: BlockRow) -> None:
    lane, today, learned = table.lanes[index], table.today[index], table.learned[index]
    rules: SessionRules = table.rules[index]
    progress: Progress = today.progress
    day: Totals = today.totals
    sampling, regular = rules.sampling_seconds, rules.regular_seconds
    returns, of_bars = held(table.returns, lane.returns), lane.bar_seconds > 0

    # 1. The block's returns.
    ranges, freedom = range_variance(bars, day.reference, rules.return_share)
    if len(bars):
        high, low = place_bars(day, bars, row.end - row.seconds, prices)
    sums = add_seconds(day, returns, sampling, prices)
    if len(bars):
        day.high, day.low, day.close = high, low, day.reference
    scale = regular / row.seconds
    row.rv, row.quarticity = sums.squares * scale, sums.fourths * scale * scale
    row.moves, row.bar_freedom = sums.moves, freedom if of_bars else math.nan

    # 2. The session's measures so far.
    sampled = returns[: -(-day.seconds // sampling)]
    fill_so_far(day, sampled, sampling, row)
    _fill_return(day, rules, row)
    row.rv_subsampled = row.tsrv = row.rk = row.preaveraged = math.nan
    if not day.has_bars:
        add_returns(today.lags, sums.changes)
        # They are behind in a session that was begun by a release without them.
        if day.open and today.lags.counts["seconds"] == day.seconds:
            to_year = rules.year_seconds / (day.seconds - day.first_priced)
            fill_robust(
                today.lags, table.lag_weights[rules.lag_weights], sampled, sampling, to_year, row
            )

    # 3. The block's variance without noise.
    covered = row.covered or row.seconds
    if of_bars:
        if row.covered and not row.missing:
            added = row.session_rv - progress.sampled
            calibrate(learned.bars, ranges, added, covered, sampling, regular)
        rate = ranges / covered
        variance = rate * regular * range_factor(learned.bars, rate, regular)
        denoised = Denoised(variance, variance, 0.0, 1.0, 0.0, 1.0, False)
    else:
        added = row.rv_subsampled - progress.subsampled
        skipped = row.missing or not row.covered
        given = BlockReturns(sums.tick_returns, covered, regular, added, skipped)
        denoised = denoise(learned.noise, given)
    row.variance, row.unbiased, row.floor = denoised.variance, denoised.unbiased, denoised.floor
    row.efficiency, row.level_error = denoised.efficiency, denoised.level_error
    row.noise_ratio, row.learning = denoised.noise_ratio, denoised.learning
    progress.subsampled = 0.0 if math.isnan(row.rv_subsampled) else row.rv_subsampled
    progress.sampled = row.session_rv
    progress.denoised = row.denoised_so_far = progress.denoised + row.variance * covered / regular

    # 4. Whether the session so far can be believed.
    priced = sampled[day.first_priced // sampling :]
    judge_session(learned.recent_sessions, priced, regular / sampling, row)


@kernel
def _fill_return(day: Totals, rules: SessionRules, row: BlockRow) -> None:
    """From the last close; from the open if that close is unknown or a split followed."""
    if not day.open:
        row.ret = math.nan
        return
    opening, previous = math.log(day.open), math.log(rules.previous_close or day.open)
    is_split = abs(opening - previous) > rules.max_overnight_return
    row.from_open = is_split or not rules.previous_close
    row.ret = math.log(day.close) - (opening if is_split else previous)
