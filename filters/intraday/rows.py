"""What the intraday TV-HAR gives for a run of blocks: to the other models, and to be published."""

from typing import NamedTuple

from volstream.filters.blocks.records import VarianceShares
from volstream.filters.core.base import Singles, failed, iso_time
from volstream.filters.core.rows import Row, Rows
from volstream.filters.events.rows import EventOutput
from volstream.filters.intraday.result import IntradayState

WARM_UP_BLOCKS = 6  # as long as the noise filter learns at the least


class Innovation(Row):
    """How a block differed from its forecast. Variances are those of log rv."""

    run: int  # unbroken blocks before it, since an opening or an outage; -1 if it was skipped
    observed: float  # the block's variance
    effective_moves: float
    error: float  # log rv less its forecast
    variance: float  # the forecast's
    level: float  # the rv that was expected
    elevation: float  # the forecast less what is usual at this time of day, of late
    measurement: float  # the variance that comes of the block's having few moves
    recent_measurement: float  # the mean of that over the blocks before
    edge: float  # the variance added near an opening, a close or an outage
    stall: float  # the variance added when moves went missing and one large one followed
    pattern: float  # the log of what is usual at this time of day, over the session's mean
    open_for: int  # blocks before it since the market opened; 0 if it was not compared


class IntradayRow(Innovation):
    """Adds the block's `VarianceShares`, and the next block's forecast as in `IntradayState`."""

    elapsed_share: float
    whole_share: float
    origin: int  # 0 for none
    target: int
    blocks: int
    pattern_sessions: int  # that it has learned from
    block_weight: float
    half_hour_weight: float
    session_weight: float
    next_pattern: float
    forecast: float
    next_variance: float
    lower: float
    upper: float
    next_level: float  # 0 for none
    ordinary_level: float  # the same without events
    forecast_annualized: float
    lower_annualized: float
    upper_annualized: float
    warming_up: bool
    done: bool

    def why_warming(self) -> str:
        if self.blocks < WARM_UP_BLOCKS:
            return f"{self.blocks} of {WARM_UP_BLOCKS} blocks so far"
        return "the noise is still being learned"

    def state(self) -> IntradayState:
        origin, target = iso_time(self.origin) if self.origin else None, iso_time(self.target)
        if not self.done:
            return failed(IntradayState, target=target, blocks=0)
        if self.warming_up:
            return IntradayState("warming_up", self.why_warming(), origin, target, self.blocks)
        return IntradayState(
            "ok",
            None,
            origin,
            target,
            self.blocks,
            [self.block_weight, self.half_hour_weight, self.session_weight],
            self.next_pattern,
            self.forecast,
            self.next_variance,
            self.lower,
            self.upper,
            self.next_level,
            self.forecast_annualized,
            self.lower_annualized,
            self.upper_annualized,
        )


class IntradayOutput(NamedTuple):
    rows: Rows[IntradayRow]
    patterns: Singles  # by row and block: the usual variance over the session's mean, as of now
    events: EventOutput

    def shares(self, index: int) -> VarianceShares:
        row = self.rows[index]
        return VarianceShares(row.elapsed_share, row.whole_share)
