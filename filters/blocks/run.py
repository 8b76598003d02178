"""Successive blocks as rows, which is how the models' kernels take them."""

import math
from collections.abc import Iterator
from typing import Self

import msgspec

from volstream.filters.blocks.records import (
    Block,
    Denoised,
    Measures,
    Plausibility,
    SessionShape,
    SessionTotals,
)
from volstream.filters.core.base import Records
from volstream.filters.core.rows import Row
from volstream.filters.inputs.sessions import Session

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


class BlockRun(msgspec.Struct):
    """Blocks of one session, oldest first. The session's last block is a run by itself.

    Iterating gives each as a `Block`.
    """

    rows: Records  # of `BlockRow`
    symbol: str
    session: Session
    next_session: Session
    grid_seconds: int
    day: SessionTotals | None = None  # with the session's last block
    _read: list[BlockRow] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Block]:
        return map(self._block, self.read())

    def read(self) -> list[BlockRow]:
        if self._read is None:
            self._read = list(BlockRow.read(self.rows))
        return self._read

    @property
    def newest(self) -> BlockRow:
        return self.read()[0] if len(self.rows) == 1 else BlockRow.at(self.rows, -1)

    @property
    def seconds(self) -> int:
        return self.read()[0].seconds if len(self.rows) == 1 else int(self.rows["seconds"].sum())

    @property
    def closing(self) -> Block | None:
        """The session's last block, if this is it."""
        return next(iter(self)) if self.day else None

    def singly(self) -> list[Self]:
        """A run for each block."""
        if len(self.rows) == 1:
            return [self]
        return [
            msgspec.structs.replace(self, rows=self.rows[i : i + 1], _read=None)
            for i in range(len(self.rows))
        ]

    @classmethod
    def of(cls, block: Block, next_end: int | None = None) -> Self:
        """For the models that learn from blocks alone, which need only some of `so_far`."""
        session, so_far = block.session, block.so_far
        plain = Denoised(block.rv, block.rv, 0.0, 1.0, 0.0, 1.0, learning=False)
        row = BlockRow(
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
        following = block.next_session or session
        return cls(
            BlockRow.stacked([row]), block.symbol, session, following, block.grid_seconds, block.day
        )

    def _block(self, row: BlockRow) -> Block:
        return Block(
            session=self.session,
            number=row.number,
            end=row.end,
            seconds=row.seconds,
            rv=row.rv,
            quarticity=row.quarticity,
            moves=row.moves,
            ticks=row.ticks,
            price=row.price or None,
            quiet_run=row.quiet_run,
            gap=row.gap,
            missing=row.missing,
            last=row.last,
            so_far=row.so_far(),
            held_seconds=row.held_seconds,
            complete=row.complete,
            day=self.day,
            symbol=self.symbol,
            session_blocks=row.session_blocks,
            next_end=row.next_end,
            next_date=self.next_session.date,
            next_session=self.next_session,
            # Tuples compare items by identity first, so blocks with this NaN are equal.
            ret=math.nan if math.isnan(row.ret) else row.ret,
            denoised=Denoised(
                row.variance,
                row.unbiased,
                row.floor,
                row.efficiency,
                row.level_error,
                row.noise_ratio,
                row.learning,
            ),
            denoise=row.denoise,
            denoised_so_far=row.denoised_so_far,
            grid_seconds=self.grid_seconds,
            bar_freedom=None if math.isnan(row.bar_freedom) else row.bar_freedom,
            shape=SessionShape(
                row.session_quarticity,
                row.semivariance_down,
                row.rv_last_hour,
                row.last_hour_elapsed,
            ),
            covered_seconds=row.covered,
            stalled=row.stalled,
            ends_pause=row.ends_pause,
            plausibility=Plausibility(row.excess, row.implausible, row.ceiling),
        )
