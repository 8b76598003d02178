"""A block as a row of numbers, which is how the models' kernels take it."""

import math
from typing import Self

from volstream.filters.blocks.grid import SessionGrid
from volstream.filters.blocks.records import (
    Block,
    Denoised,
    Measures,
    Plausibility,
    SessionShape,
    SessionTotals,
)
from volstream.filters.core.rows import Row

_NOTHING_YET = Measures(None, None, None, None, 0, None, None, None, None)


class BlockRow(Row):
    """The numbers of a `Block`, under its names. What is not known is NaN, or for a price 0."""

    number: int
    end: int
    seconds: int
    rv: float
    quarticity: float
    moves: int
    ticks: int
    price: float
    quiet_run: int
    held_seconds: int
    next_end: int
    ret: float
    denoised_so_far: float
    bar_freedom: float
    # Its place:
    span_close: int  # of the session, or for a break
    session_blocks: int
    session_seconds: int
    regular_seconds: int
    # `denoised`:
    variance: float
    unbiased: float
    floor: float
    efficiency: float
    level_error: float
    noise_ratio: float
    learning: bool
    # `shape`:
    session_quarticity: float
    semivariance_down: float
    rv_last_hour: float
    last_hour_elapsed: float
    # `so_far`:
    session_rv: float
    bpv: float
    rv_1s: float
    session_noise_ratio: float
    session_ticks: int
    open: float
    high: float
    low: float
    rv_subsampled: float = math.nan
    tsrv: float = math.nan
    rk: float = math.nan
    preaveraged: float = math.nan
    rk_bandwidth: int = 0
    signature_1s: float = math.nan
    signature_5s: float = math.nan
    signature_15s: float = math.nan
    signature_60s: float = math.nan
    signature_300s: float = math.nan
    gap: bool = False
    missing: bool = False
    last: bool = False
    complete: bool = True
    denoise: bool = False
    newly_missing: int = 0  # blocks, this one and those just before it
    covered: int = 0
    stalled: bool = False
    ends_pause: bool = False
    stall_begins: bool = False
    from_open: bool = False  # `ret` has no overnight return
    # `plausibility`:
    excess: float = 0.0
    implausible: bool = False
    ceiling: float = math.inf

    def so_far(self) -> Measures:
        if not self.open:
            return _NOTHING_YET
        rv_1s, ratio = self.rv_1s, self.session_noise_ratio
        plain = (
            self.session_rv,
            self.bpv,
            None if math.isnan(rv_1s) else rv_1s,
            None if math.isnan(ratio) else ratio,
            self.session_ticks,
            self.open,
            self.high,
            self.low,
            self.price,
        )
        if math.isnan(self.rk):
            return Measures(*plain)
        signature = (
            self.signature_1s,
            self.signature_5s,
            self.signature_15s,
            self.signature_60s,
            self.signature_300s,
        )
        robust = self.rv_subsampled, self.tsrv, self.rk, self.preaveraged, self.rk_bandwidth
        return Measures(*plain, *robust, signature)

    @classmethod
    def of(cls, block: Block, next_end: int | None = None) -> Self:
        """For the models that learn from blocks alone, which need only some of `so_far`."""
        session, so_far = block.session, block.so_far
        plain = Denoised(block.rv, block.rv, 0.0, 1.0, 0.0, 1.0, learning=False)
        return cls(
            block.number,
            block.end,
            block.seconds,
            block.rv,
            block.quarticity,
            block.moves,
            block.ticks,
            block.price or 0.0,
            block.quiet_run,
            block.held_seconds,
            next_end or block.next_end,
            block.ret,
            block.denoised_so_far,
            math.nan if block.bar_freedom is None else block.bar_freedom,
            next((close for _, close in session.spans if block.end <= close), session.close),
            block.session_blocks,
            session.seconds,
            session.regular_seconds,
            *(block.denoised or plain),
            *block.shape,
            session_rv=so_far.rv or 0.0,
            bpv=math.nan,
            rv_1s=math.nan if so_far.rv_1s is None else so_far.rv_1s,
            session_noise_ratio=math.nan,
            session_ticks=0,
            open=0.0,
            high=0.0,
            low=0.0,
            gap=block.gap,
            missing=block.missing,
            last=block.last,
            complete=block.complete,
            denoise=block.denoise and block.denoised is not None,
            covered=block.seconds if block.covered_seconds is None else block.covered_seconds,
            stalled=block.stalled,
            ends_pause=block.ends_pause,
        )

    def block(self, symbol: str, grid: SessionGrid, day: SessionTotals | None) -> Block:
        return Block(
            session=grid.session,
            number=self.number,
            end=self.end,
            seconds=self.seconds,
            rv=self.rv,
            quarticity=self.quarticity,
            moves=self.moves,
            ticks=self.ticks,
            price=self.price or None,
            quiet_run=self.quiet_run,
            gap=self.gap,
            missing=self.missing,
            last=self.last,
            so_far=self.so_far(),
            held_seconds=self.held_seconds,
            complete=self.complete,
            day=day,
            symbol=symbol,
            session_blocks=self.session_blocks,
            next_end=self.next_end,
            next_date=grid.following.date,
            next_session=grid.following,
            # Tuples compare items by identity first, so blocks with this NaN are equal.
            ret=math.nan if math.isnan(self.ret) else self.ret,
            denoised=Denoised(
                self.variance,
                self.unbiased,
                self.floor,
                self.efficiency,
                self.level_error,
                self.noise_ratio,
                self.learning,
            ),
            denoise=self.denoise,
            denoised_so_far=self.denoised_so_far,
            grid_seconds=grid.seconds,
            bar_freedom=None if math.isnan(self.bar_freedom) else self.bar_freedom,
            shape=SessionShape(
                self.session_quarticity,
                self.semivariance_down,
                self.rv_last_hour,
                self.last_hour_elapsed,
            ),
            covered_seconds=self.covered,
            stalled=self.stalled,
            ends_pause=self.ends_pause,
            plausibility=Plausibility(self.excess, self.implausible, self.ceiling),
        )
