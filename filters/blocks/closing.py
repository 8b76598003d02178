"""The kernel that closes a run of blocks: it measures each, and tells quiet from outage."""

import math
from typing import NamedTuple

from volstream.filters.blocks.autocovariances import Lags, add_returns, fill_robust
from volstream.filters.blocks.bars import calibrate, range_factor, range_variance
from volstream.filters.blocks.noise import BlockReturns, denoise
from volstream.filters.blocks.plausibility import judge_session
from volstream.filters.blocks.records import Denoised
from volstream.filters.blocks.run import BlockRow
from volstream.filters.blocks.stillness import cover
from volstream.filters.blocks.tally import Totals, add_seconds, fill_so_far, place_bars
from volstream.filters.core.base import Floats, Ints, Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row

START, END, SPAN_CLOSE = range(3)  # the columns of a session's bounds


class SessionRules(Row):
    """What holds for all the blocks of a session."""

    sampling_seconds: int
    outage_blocks: int
    session_seconds: int
    regular_seconds: int
    year_seconds: float
    following_end: int  # of the next session's first block
    previous_close: float  # 0 if unknown
    max_overnight_return: float
    return_share: float
    denoise: bool


class Progress(Row):
    quiet_run: int
    missing_blocks: int
    held_seconds: int
    denoised: float
    subsampled: float  # the subsampled RV before this block
    sampled: float  # and the plain one
    in_outage: bool


class SessionArrays(NamedTuple):
    rules: Records
    bounds: Ints
    progress: Records
    totals: Records
    returns: Floats
    lags: Lags
    noise: Records
    bars: Records
    stillness: Records
    recent_sessions: Records


class RunInput(NamedTuple):
    """A price and a count of ticks for each second; a second that the guard emptied has ticks."""

    prices: Floats
    counts: Ints
    bars: Records
    of_bars: bool  # the symbol is fed bars
    gap_from: int  # ticks may have been lost between these epoch seconds
    gap_until: int


@kernel
def close_blocks(session: SessionArrays, given: RunInput, first: int, rows: Records) -> int:
    """Fill a row for each block from number `first` on. Returns how many blocks went missing."""
    rules: SessionRules = session.rules[0]
    progress: Progress = session.progress[0]
    day: Totals = session.totals[0]
    missed_before, second, bar = progress.missing_blocks, 0, 0
    for i in range(len(rows)):
        row: BlockRow = rows[i]
        _place(session.bounds, first + i, rules, row)
        start, first_bar = row.end - row.seconds, bar
        if row.number == 0 or session.bounds[row.number - 1, END] != start:
            day.reference = 0.0  # no return crosses a lunch break
        while bar < len(given.bars) and given.bars[bar].end <= row.end:
            bar += 1
        prices, row.ticks = given.prices[second : second + row.seconds], bar - first_bar
        for own, count in enumerate(given.counts[second : second + row.seconds]):
            row.ticks += count
            row.held_seconds += (count > 0) & (prices[own] == 0.0)
        second += row.seconds
        day.ticks += row.ticks
        progress.held_seconds += row.held_seconds
        row.gap = row.end > given.gap_from and start <= given.gap_until
        bars = given.bars[first_bar : bar if given.of_bars else first_bar]
        _judge(progress, rules.outage_blocks, row)
        if row.quiet_run >= rules.outage_blocks:
            session.stillness[0].stalled_since = 0  # the ticks have stopped too
        cover(session.stillness[0], prices, bars, not day.reference, row)
        _count_missing(progress, row)
        _measure(session, prices, bars, given.of_bars, row)
    return progress.missing_blocks - missed_before


@kernel
def _place(bounds: Ints, number: int, rules: SessionRules, row: BlockRow) -> None:
    row.number, row.session_blocks, row.last = number, len(bounds), number + 1 == len(bounds)
    row.end, row.span_close = bounds[number, END], bounds[number, SPAN_CLOSE]
    row.seconds = row.end - bounds[number, START]
    row.next_end = rules.following_end if row.last else bounds[number + 1, END]
    row.session_seconds, row.regular_seconds = rules.session_seconds, rules.regular_seconds
    row.denoise = rules.denoise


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
def _measure(
    session: SessionArrays, prices: Floats, bars: Records, of_bars: bool, row: BlockRow
) -> None:
    rules: SessionRules = session.rules[0]
    progress: Progress = session.progress[0]
    day: Totals = session.totals[0]
    sampling, regular = rules.sampling_seconds, rules.regular_seconds

    # 1. The block's returns.
    ranges, freedom = range_variance(bars, day.reference, rules.return_share)
    if len(bars):
        high, low = place_bars(day, bars, row.end - row.seconds, prices)
    sums = add_seconds(day, session.returns, sampling, prices)
    if len(bars):
        day.high, day.low, day.close = high, low, day.reference
    scale = regular / row.seconds
    row.rv, row.quarticity = sums.squares * scale, sums.fourths * scale * scale
    row.moves, row.bar_freedom = sums.moves, freedom if of_bars else math.nan

    # 2. The session's measures so far.
    sampled = session.returns[: -(-day.seconds // sampling)]
    fill_so_far(day, sampled, sampling, row)
    _fill_return(day, rules, row)
    row.rv_subsampled = row.tsrv = row.rk = row.preaveraged = math.nan
    if not day.has_bars:
        add_returns(session.lags, sums.changes)
        # They are behind in a session that was begun by a release without them.
        if day.open and session.lags.counts[0]["seconds"] == day.seconds:
            to_year = rules.year_seconds / (day.seconds - day.first_priced)
            fill_robust(session.lags, sampled, sampling, to_year, row)

    # 3. The block's variance without noise.
    covered = row.covered or row.seconds
    if of_bars:
        if row.covered and not row.missing:
            added = row.session_rv - progress.sampled
            calibrate(session.bars[0], ranges, added, covered, sampling, regular)
        rate = ranges / covered
        variance = rate * regular * range_factor(session.bars[0], rate, regular)
        denoised = Denoised(variance, variance, 0.0, 1.0, 0.0, 1.0, False)
    else:
        added = row.rv_subsampled - progress.subsampled
        skipped = row.missing or not row.covered
        returns = BlockReturns(sums.tick_returns, covered, regular, added, skipped)
        denoised = denoise(session.noise, returns)
    row.variance, row.unbiased, row.floor = denoised.variance, denoised.unbiased, denoised.floor
    row.efficiency, row.level_error = denoised.efficiency, denoised.level_error
    row.noise_ratio, row.learning = denoised.noise_ratio, denoised.learning
    progress.subsampled = 0.0 if math.isnan(row.rv_subsampled) else row.rv_subsampled
    progress.sampled = row.session_rv
    progress.denoised = row.denoised_so_far = progress.denoised + row.variance * covered / regular

    # 4. Whether the session so far can be believed.
    priced = sampled[day.first_priced // sampling :]
    judge_session(session.recent_sessions[0], priced, regular / sampling, row)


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
