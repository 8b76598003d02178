"""A block as a row of numbers, which is how the models' kernels take it."""

import math
from operator import attrgetter
from typing import Any, Self

from volstream.filters.blocks.grid import SessionGrid
from volstream.filters.blocks.records import (
    Block,
    Denoised,
    Measures,
    Plausibility,
    SessionShape,
    SessionTotals,
)
from volstream.filters.core.base import Flags
from volstream.filters.core.jit import kernel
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
    quiet_run: int
    held_seconds: int
    session_blocks: int
    ret: float
    denoised_so_far: float
    gap: bool
    missing: bool
    last: bool
    complete: bool
    stalled: bool
    ends_pause: bool
    # Those above are just as in a `Block`.
    price: float
    bar_freedom: float
    next_end: int
    span_close: int  # of the session, or for a break
    session_seconds: int
    regular_seconds: int
    covered: int
    denoise: bool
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
    rv_1s: float
    bpv: float = math.nan
    session_noise_ratio: float = math.nan
    session_ticks: int = 0
    open: float = 0.0
    high: float = 0.0
    low: float = 0.0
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
    newly_missing: int = 0  # blocks, this one and those just before it
    closed_by: int = 0  # the row of its batch of ticks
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
        fields: tuple[Any, ...] = (
            *_alike(block),
            block.price or 0.0,
            math.nan if block.bar_freedom is None else block.bar_freedom,
            next_end or block.next_end,
            next((close for _, close in session.spans if block.end <= close), session.close),
            session.seconds,
            session.regular_seconds,
            block.seconds if block.covered_seconds is None else block.covered_seconds,
            block.denoise and block.denoised is not None,
            *(block.denoised or plain),
            *block.shape,
            so_far.rv or 0.0,
            math.nan if so_far.rv_1s is None else so_far.rv_1s,
        )
        return cls(*fields)

    def block(self, symbol: str, grid: SessionGrid, day: SessionTotals | None) -> Block:
        """In the order of its fields, since names would double the cost."""
        fields = (
            grid.session,
            *_up_to_ticks(self),
            self.price or None,
            *(self.quiet_run, self.gap, self.missing, self.last),
            self.so_far(),
            *(self.held_seconds, self.complete, day, symbol, self.session_blocks, self.next_end),
            grid.following.date,
            # Tuples compare items by identity first, so blocks with this NaN are equal.
            math.nan if math.isnan(self.ret) else self.ret,
            Denoised._make(_denoised(self)),
            *(self.denoise, self.denoised_so_far, grid.seconds),
            None if math.isnan(self.bar_freedom) else self.bar_freedom,
            grid.following,
            SessionShape._make(_shape(self)),
            *(self.covered, self.stalled, self.ends_pause),
            Plausibility(self.excess, self.implausible, self.ceiling),
        )
        return Block._make(fields)


_NAMES = BlockRow.__struct_fields__
_alike = attrgetter(*_NAMES[: _NAMES.index("price")])
_up_to_ticks = attrgetter(*_NAMES[: _NAMES.index("ticks") + 1])
_denoised = attrgetter(*Denoised._fields)
_shape = attrgetter("session_quarticity", *SessionShape._fields[1:])


@kernel
def begins_session(block: BlockRow, next_end: int) -> bool:
    """`next_end` is that of the symbol's block before. Whole sessions may have had no tick."""
    return block.number == 0 or block.end > next_end


@kernel
def choose(plain: Flags, block: BlockRow) -> tuple[bool, float]:
    """Whether to take the denoised one, and the factor that brings a model's past to its scale.

    A model that has learned from `plain` blocks stays with them until the noise is known.
    """
    was_plain = plain[0]
    plain[0] = not block.denoise or (was_plain and block.learning)
    return not plain[0], 1 / block.noise_ratio if was_plain and not plain[0] else 1.0


@kernel
def variance_of(block: BlockRow, denoised: bool) -> float:
    """Either one over the seconds that the block covers."""
    if denoised or not block.covered:
        return block.variance
    return block.rv * (block.seconds / block.covered)
