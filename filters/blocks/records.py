"""Closed blocks and closed days: what every model consumes."""

import math
from typing import NamedTuple

from volstream.filters.core.base import Result
from volstream.filters.inputs.sessions import Session
from volstream.filters.measures.realized import RealizedMeasures


class Measures(Result, frozen=True):
    """A session's realized measures, so far or in full. Variances are not scaled up."""

    rv: float | None
    """Sum of squared 5-minute returns."""
    bpv: float | None
    """Bipower variation of the 5-minute returns."""
    rv_1s: float | None
    """Sum of squared 1-second returns; null once the session has had a bar."""
    noise_ratio: float | None
    """`rv_1s` over `rv`; null while `rv` is 0."""
    ticks: int
    """Ticks taken."""
    open: float | None
    """The first median-share price."""
    high: float | None
    """The highest median-share price."""
    low: float | None
    """The lowest median-share price."""
    close: float | None
    """The latest median-share price."""
    rv_subsampled: float | None = None
    """As in `daily`. It and the fields below are null before the session's first price, and
    through a session that was begun by a release without them, or once it has had a bar."""
    tsrv: float | None = None
    """As in `daily`."""
    rk: float | None = None
    """As in `daily`."""
    preaveraged: float | None = None
    """As in `daily`."""
    rk_bandwidth: int | None = None
    """As in `daily`."""
    signature: tuple[float, float, float, float, float] | None = None
    """Volatility in percent a year, to two decimals, from returns over 1, 5, 15, 60 and 300
    seconds, in that order. Each is realized variance averaged over every offset, and annualized by
    the trading time since the session's first price, with no allowance for the time of day."""


class Denoised(NamedTuple):
    """A block without its microstructure noise. Variances are scaled as `rv` is."""

    variance: float  # never negative
    unbiased: float  # may be negative, and its errors are all but independent between blocks
    floor: float  # the noise that was taken off to give that
    efficiency: float  # the share of the block's degrees of freedom that the noise leaves
    level_error: float  # the standard error of the log of the long-run level
    noise_ratio: float  # `rv` over `variance`, in the long run
    learning: bool  # too few returns have been seen to know the noise


class SessionShape(NamedTuple):
    """Sums over a session's 5-minute returns, so far or in full, beside its `rv`."""

    quarticity: float = math.nan
    semivariance_down: float = math.nan
    rv_last_hour: float = math.nan
    last_hour_elapsed: float = 1.0  # the share of that hour which is over


class Plausibility(NamedTuple):
    """How a session's variance so far stands to its yardstick: what is usual for the symbol."""

    excess: float = 0.0  # the one over the other; 0 without a yardstick
    implausible: bool = False  # it is extreme, and the price does not bear it out
    ceiling: float = math.inf  # the most that the daily models take, scaled to a regular session

    @property
    def doubt(self) -> str | None:
        return doubt_of(self.excess) if self.implausible else None


def doubt_of(excess: float) -> str:
    return (
        f"the session is implausible: its volatility is {math.sqrt(excess):,.0f} times the usual, "
        "yet the price has come back; look for bad prices"
    )


class SessionTotals(NamedTuple):
    """One closed session."""

    measures: RealizedMeasures
    blocks: int
    missing_blocks: int
    held_seconds: int


class Block(NamedTuple):
    """One closed block. Variances are decimals, scaled to a regular session.

    Attributes
    ----------
    symbol, session, number
        Whose it is, its `Session`, and its place there from 0.
    end, seconds
        Its end in epoch seconds, and its length.
    variance, rv, quarticity
        Its variance without noise; the sums of its 1-second returns' squares and fourth powers.
    ticks, moves, quiet_run
        The counts of its ticks, of its non-zero returns, and of blocks in a row without a tick.
    price, ret
        The latest price, and the log return since the last close, or else since the open.
    gap, missing, last, complete
        Whether ticks were lost; it lies in an outage; it closes the session; the session has
        missed few enough blocks.
    covered_seconds, stalled
        The trading time that `variance` stands for, which a pause shortens or lengthens; and
        whether the price has stood still far beyond its habit, while ticks came.
    so_far, day
        The session's measures up to here, and on its last block its totals.

    The other fields carry values from the blocks to the models.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> block = blocks_of(Simulator("SIM").ticks(1))["SIM"][-1]
    >>> block.number, block.seconds, block.last
    (233, 100, True)
    """

    session: Session
    number: int  # within the session, from 0
    end: int  # epoch seconds
    seconds: int  # its length; the last block before a close or a break may be short
    rv: float  # sum of squared 1-second returns, scaled to a regular session
    quarticity: float  # sum of their fourth powers, scaled so that quarticity / rv**2 is
    # sum(r**4) / sum(r**2)**2: 1 for a single move, near 3/n for n Gaussian moves
    moves: int  # non-zero 1-second returns
    ticks: int
    price: float | None  # None until the session's first trade
    quiet_run: int  # blocks in a row without ticks, this one included
    gap: bool  # ticks were lost upstream
    missing: bool  # in an outage, or the block that ends one: not to be learned from
    last: bool  # the session closes with this block
    so_far: Measures
    held_seconds: int = 0  # by the spike guard
    complete: bool = True  # the session has not missed too many blocks, so far
    day: SessionTotals | None = None  # on a session's last block
    symbol: str = ""
    session_blocks: int = 0  # how many the session has
    next_end: int = 0  # of the next block, across breaks and nights
    next_date: str = ""  # of the next session
    ret: float = math.nan  # the log return so far: from the last close, or else from the open
    denoised: Denoised | None = None
    denoise: bool = False  # the models take `denoised` in place of `rv`
    denoised_so_far: float = math.nan  # the session's denoised variance, not scaled up
    grid_seconds: int = 0  # the length of the symbol's whole blocks, which bars may have set
    bar_freedom: float | None = None  # the degrees of freedom of `variance`, if it is from bars
    next_session: Session | None = None
    shape: SessionShape = SessionShape()
    covered_seconds: int | None = None  # None stands for `seconds`
    stalled: bool = False
    ends_pause: bool = False
    plausibility: Plausibility = Plausibility()

    @property
    def variance(self) -> float:
        """The variance without microstructure noise, scaled as `rv` is."""
        return self.denoised.variance if self.denoised else self.rv


class VarianceShares(NamedTuple):
    """The shares of a regular session's variance that usually fall before a block's end."""

    elapsed: float
    whole: float  # before the close: less than 1 on a half day


def log_ratio(price: float | None, base: float | None) -> float:
    return math.log(price) - math.log(base) if price and base else math.nan
