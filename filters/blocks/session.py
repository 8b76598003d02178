"""One symbol's session: closes its blocks in order, and tells quiet from outage."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volstream.filters.base import Floats
from volstream.filters.blocks.bars import BarFilter, PriceBar, range_variance
from volstream.filters.blocks.noise import BlockReturns, NoiseFilter
from volstream.filters.blocks.pauses import DailyPauses
from volstream.filters.blocks.records import Block, Measures, SessionTotals, log_ratio
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.blocks.tally import SessionTally
from volstream.filters.realized import realized_measures
from volstream.filters.sessions import Session
from volstream.filters.state import Stateful, Stored


@lru_cache(maxsize=64)
def block_bounds(session: Session, seconds: int) -> list[tuple[int, int]]:
    """Each block's `[start, end)` in epoch seconds, anchored at the open and after each break."""
    return [
        (start, min(start + seconds, close))
        for opening, close in session.spans
        for start in range(opening, close, seconds)
    ]


class Learned(NamedTuple):
    """What a symbol carries from one session to the next."""

    noise: NoiseFilter
    pauses: DailyPauses
    bars: BarFilter


class SessionBlocks(Stateful):
    session: Stored[Session]  # not looked up again, as a calendar library may revise the hours
    closed: Stored[int] = 0
    _tally: Stored[SessionTally]
    previous_close: Stored[float | None]
    _quiet_run: Stored[int] = 0
    _in_outage: Stored[bool] = False
    _missing_blocks: Stored[int] = 0
    _paused_blocks: Stored[int] = 0  # the missing ones that are missing every day
    _held_seconds: Stored[int] = 0
    _denoised: Stored[float] = 0.0
    _subsampled: Stored[float] = 0.0  # the subsampled RV before this block
    _sampled: Stored[float] = 0.0  # and the plain one

    def __init__(
        self,
        symbol: str,
        session: Session,
        rules: BlockRules,
        learned: Learned,
        previous_close: float | None = None,
    ) -> None:
        self.session = session
        self.bounds = block_bounds(session, rules.blocks.seconds)
        self._symbol, self._settings, self._cleaning = symbol, rules.blocks, rules.cleaning
        self._following = rules.calendar.session_at(session.close)
        self._tally = SessionTally(
            session.seconds,
            rules.blocks.sampling_seconds,
            session.regular_seconds * rules.calendar.sessions_per_year,
        )
        self._noise, self._pauses, self._bars = learned
        self.previous_close = previous_close

    def reopens_at(self, number: int) -> bool:
        """Whether this block is the first of the session, or the first after a break."""
        return number == 0 or self.bounds[number][0] != self.bounds[number - 1][1]

    def close_empty_block(self, gap: bool, bars: list[PriceBar] | None = None) -> Block:
        start, end = self.bounds[self.closed]
        return self.close_block(np.zeros(end - start), 0, 0, gap, bars)

    def close_block(
        self,
        prices: Floats,
        ticks: int,
        held_seconds: int,
        gap: bool,
        bars: list[PriceBar] | None = None,
    ) -> Block:
        """`bars` is None while the symbol is fed ticks. `ticks` counts bars too."""
        number = self.closed
        self.closed += 1
        if self.reopens_at(number):
            self._tally.reopen()
        if bars:
            ranges, freedom = range_variance(bars, self._tally.reference)
            sums = self._tally.add_bars(bars, self.bounds[number][0], prices, ticks)
        else:
            ranges, freedom, sums = 0.0, 0.0, self._tally.add(prices, ticks)
        so_far = self._tally.so_far()
        missed_before = self._missing_blocks
        missing = self._judge(ticks, gap)
        missed = range(self.closed - (self._missing_blocks - missed_before), self.closed)
        self._paused_blocks += self._pauses.count_usual(self.session.date, len(self.bounds), missed)
        lost = (self._missing_blocks - self._paused_blocks) / (
            len(self.bounds) - self._paused_blocks
        )
        self._held_seconds += held_seconds
        subsampled = math.nan if so_far.rv_subsampled is None else so_far.rv_subsampled
        added, self._subsampled = subsampled - self._subsampled, so_far.rv_subsampled or 0.0
        regular, sampled = self.session.regular_seconds, so_far.rv or 0.0
        scale = regular / len(prices)
        if bars is None:
            returns = BlockReturns(sums.tick_returns, len(prices), regular, added, missing)
            denoised = self._noise.update(returns)
        else:
            # A bar that is missing had no trade, and the next one's range spans it.
            covered = sum(bar.seconds for bar in bars)
            if not bars or (ticks == len(bars) and not self._settings.seconds % bars[0].seconds):
                covered = max(covered, len(prices))
            denoised = self._bars.calibrated(ranges * regular / covered)
            self._bars.learn(ranges, sampled - self._sampled, covered, regular)
        self._sampled = sampled
        self._denoised += denoised.variance / scale
        last = self.closed == len(self.bounds)
        later = block_bounds(self._following, self._settings.seconds) if last else self.bounds
        return Block(
            session=self.session,
            number=number,
            end=self.bounds[number][1],
            seconds=len(prices),
            rv=sums.squares * scale,
            quarticity=sums.fourths * scale * scale,
            moves=sums.moves,
            ticks=ticks,
            price=so_far.close,
            quiet_run=self._quiet_run,
            gap=gap,
            missing=missing,
            last=last,
            so_far=so_far,
            held_seconds=held_seconds,
            complete=1 - lost >= self._settings.complete_share,
            day=self._totals() if last else None,
            symbol=self._symbol,
            session_blocks=len(self.bounds),
            next_end=later[0 if last else self.closed][1],
            next_date=self._following.date,
            next_session=self._following,
            ret=self._return(so_far),
            shape=self._tally.shape(),
            denoised=denoised,
            denoise=self._settings.denoise,
            denoised_so_far=self._denoised,
            grid_seconds=self._settings.seconds,
            bar_freedom=None if bars is None else freedom,
        )

    def _return(self, so_far: Measures) -> float:
        """From the last close; from the open if that close is unknown or a split followed."""
        overnight = log_ratio(so_far.open, self.previous_close)
        continues = abs(overnight) <= self._cleaning.max_overnight_return
        return log_ratio(so_far.close, self.previous_close if continues else so_far.open)

    def _judge(self, ticks: int, gap: bool) -> bool:
        """Whether the block is missing. The one that ends an outage holds all of its movement."""
        if ticks:
            missing, self._in_outage, self._quiet_run = self._in_outage, False, 0
            self._missing_blocks += missing
            return missing
        self._quiet_run += 1
        if self._in_outage:
            self._missing_blocks += 1
        elif gap or self._quiet_run >= self._settings.outage_blocks:
            self._in_outage = True
            self._missing_blocks += self._quiet_run
        return self._in_outage

    def _totals(self) -> SessionTotals:
        return SessionTotals(
            measures=realized_measures(self._tally.sampled_returns()),
            blocks=len(self.bounds),
            missing_blocks=self._missing_blocks,
            held_seconds=self._held_seconds,
        )
