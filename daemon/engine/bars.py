"""The `bar` and `daily` payloads: what was measured, before any model."""

import math
from typing import Literal

from volstream.filters.base import Result, annualized, iso_time
from volstream.filters.blocks.records import Block, Day, Measures


class Bar(Result, frozen=True):
    """One block."""

    status: Literal["ok", "quiet", "outage", "resumed"]
    """`quiet`: no tick. `outage`: a long run of those. `resumed`: the block that ends the run."""
    block: int
    """Its number in the session, from 0."""
    seconds: int
    """Its length. The last block before a close or a break may be short."""
    rv: float
    """Sum of squared 1-second returns, scaled to a regular session; 0 without ticks."""
    rv_annualized: float | None
    """`rv` as a volatility in percent a year; null for a missing block."""
    ticks: int
    """Ticks taken."""
    moves: int
    """Non-zero 1-second returns."""
    held_seconds: int
    """Seconds that the spike guard held back."""
    price: float | None
    """The latest median-share price; null before the session's first."""
    bad: bool
    """`rv` is over ten times the Heston window's median, and was shrunk there."""
    gap: bool
    """Ticks were lost upstream during the block."""
    missing: bool
    """The models skip this block: its status is `outage` or `resumed`."""
    last: bool
    """The session closes with this block."""
    next_time: str
    """When the next block ends, across breaks and nights."""
    so_far: Measures
    """The session's measures up to this block's end."""


class Daily(Result, frozen=True):
    """One session, as measured: a half day is not scaled up here."""

    status: Literal["ok", "incomplete"]
    """`incomplete` when too many blocks are missing. The daily models then skip the session."""
    reason: str | None
    """Why the status is not `ok`."""
    complete: bool
    """Whether the status is `ok`."""
    half_day: bool
    """The calendar made the session shorter than a regular one."""
    session_share: float
    """The session's share of a regular one's variance, by which the daily models divide."""
    sessions_per_year: float
    """The factor behind every `*_annualized` field of this symbol."""
    blocks: int
    """Blocks in the session."""
    missing_blocks: int
    """Blocks in outages, from each one's first quiet block to the block that ends it."""
    ticks: int
    """Ticks taken."""
    held_seconds: int
    """Seconds that the spike guard held back."""
    rv: float
    """Realized variance: the sum of squared 5-minute returns."""
    rv_annualized: float | None
    """`rv` over `session_share`, as a volatility in percent a year; null when incomplete."""
    bpv: float
    """Bipower variation, which jumps hardly move."""
    quarticity: float
    """Realized quarticity: n/3 times the sum of fourth powers."""
    semivariance_up: float
    """The part of `rv` from rises."""
    semivariance_down: float
    """The part of `rv` from falls."""
    medrv: float | None
    """Median realized variance; null with fewer than three returns."""
    jump_stat: float | None
    """The ratio jump statistic, standard normal without jumps; null when `bpv` is 0."""
    jump_pvalue: float | None
    """Its one-sided p-value."""
    rv_1s: float | None
    """Sum of squared 1-second returns."""
    noise_ratio: float | None
    """`rv_1s` over `rv`; null when `rv` is 0."""
    open: float | None
    """The first median-share price."""
    high: float | None
    """The highest."""
    low: float | None
    """The lowest."""
    close: float | None
    """The last."""
    range: float
    """ln(`high`) - ln(`low`)."""


def bar_of(block: Block, bad: bool, next_end: int, sessions_per_year: float) -> Bar:
    status: Literal["ok", "quiet", "outage", "resumed"]
    if block.missing:
        status = "resumed" if block.ticks else "outage"
    else:
        status = "ok" if block.ticks else "quiet"
    unknown = block.missing or block.price is None
    return Bar(
        status=status,
        block=block.number,
        seconds=block.seconds,
        rv=block.rv,
        rv_annualized=None if unknown else annualized(block.rv, sessions_per_year),
        ticks=block.ticks,
        moves=block.moves,
        held_seconds=block.held_seconds,
        price=block.price,
        bad=bad,
        gap=block.gap,
        missing=block.missing,
        last=block.last,
        next_time=iso_time(next_end),
        so_far=block.so_far,
    )


def daily_of(block: Block, day: Day, session_share: float, sessions_per_year: float) -> Daily:
    totals, measures, complete = block.so_far, day.measures, block.complete
    return Daily(
        status="ok" if complete else "incomplete",
        reason=None if complete else f"{day.missing_blocks} of {day.blocks} blocks are missing",
        complete=complete,
        half_day=block.session.seconds < block.session.regular_seconds,
        session_share=session_share,
        sessions_per_year=sessions_per_year,
        blocks=day.blocks,
        missing_blocks=day.missing_blocks,
        ticks=totals.ticks,
        held_seconds=day.held_seconds,
        rv=measures.rv,
        rv_annualized=annualized(measures.rv / session_share, sessions_per_year)
        if complete
        else None,
        bpv=measures.bpv,
        quarticity=measures.quarticity,
        semivariance_up=measures.semivariance_up,
        semivariance_down=measures.semivariance_down,
        medrv=measures.medrv,
        jump_stat=measures.jump_stat,
        jump_pvalue=measures.jump_pvalue,
        rv_1s=totals.rv_1s,
        noise_ratio=totals.noise_ratio,
        open=totals.open,
        high=totals.high,
        low=totals.low,
        close=totals.close,
        range=log_ratio(totals.high, totals.low),
    )


def log_ratio(price: float | None, base: float | None) -> float:
    return math.log(price) - math.log(base) if price and base else math.nan
