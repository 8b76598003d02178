"""The payloads of `bar`, `daily` and `tvhar`."""

from typing import Literal

from volstream.filters.alerts.result import VolOfVolState
from volstream.filters.baskets.result import Coverage
from volstream.filters.blocks.records import Measures
from volstream.filters.core.base import Result
from volstream.filters.core.gauges import PERCENT, Gauge
from volstream.filters.intraday.result import IntradayState
from volstream.filters.tvhar.result import DailyState, EnsembleState


class Bar(Result, frozen=True):
    """One block."""

    _GAUGES = (
        Gauge("block_volatility_ratio", "variance_annualized",
              "The last block's noise-robust volatility a year; 0.2 is 20%.", PERCENT,
              formerly="rv_annualized"),
        Gauge("block_plain_volatility_ratio", "rv_annualized",
              "The same from plain 1-second returns, noise included.", PERCENT),
        Gauge("block_noise_share_ratio", "noise_share",
              "The share of the plain variance taken for noise; negative where it is too low."),
        Gauge("last_30m_volatility_ratio", "last_30m_annualized",
              "The volatility of the last 30 minutes, a year.", PERCENT),
        Gauge("block_missing", "missing", "1 if the last block was part of an outage."),
        Gauge("block_stalled", "stalled", "1 while ticks go on at a price that has stalled."),
        Gauge("noise_status", "noise_status", "1 for the status of the noise estimate.",
              is_status=True),
        Gauge("basket_members", "basket.members", "The symbols in a basket."),
        Gauge("basket_absent_members", "basket.absent",
              "Those of them that are late, stalled or unknown."),
        Gauge("last_block_timestamp_seconds", "time", "The end of the last block."),
    )  # fmt: skip

    status: Literal["ok", "quiet", "outage", "resumed"]
    """`quiet`: no tick. `outage`: a long run of those, or a price that has `stalled`. `resumed`:
    the block that ends an outage."""
    block: int
    """Its number in the session, from 0."""
    seconds: int
    """Its length. The last block before a close or a break may be short."""
    rv: float
    """Sum of squared 1-second returns, scaled to a regular session; 0 without ticks."""
    rv_annualized: float | None
    """`rv` as a volatility in percent a year, over `covered_seconds`; null as the next is."""
    variance: float
    """The block's variance without microstructure noise, scaled from `covered_seconds` to a regular
    session. Never negative."""
    variance_annualized: float | None
    """`variance` as a volatility in percent a year; null for a missing block, or within a pause."""
    noise_share: float | None
    """The share of `rv` taken for noise; null when `rv` is 0, and on bars. It is negative where
    1-second returns understate the variance, as those of quotes often do."""
    noise_status: Literal["ok", "learning"]
    """`learning` during a symbol's first blocks, while `variance` may still hold noise."""
    ticks: int
    """Ticks taken."""
    moves: int
    """Non-zero 1-second returns."""
    held_seconds: int
    """Seconds that the spike guard held back."""
    price: float | None
    """The latest median-share price; null before the session's first."""
    bad: bool
    """The block is over ten times the Heston window's median, and was shrunk there."""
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
    covered_seconds: int | None = None
    """The trading time that its returns span. It is less than `seconds` where a pause begins, 0
    within one, and more where one ends."""
    stalled: bool = False
    """Ticks have gone on at one price for far longer than is this symbol's habit."""
    last_30m_annualized: float | None = None
    """The volatility of the last 30 minutes of trading, from `variance`, in percent a year; null
    for a missing block, or if half of that time is unknown."""
    basket: Coverage | None = None
    """For a [basket](baskets.md): whether the block has all its members."""


class DailyMeasures(Result, frozen=True):
    """One session, as measured: a half day is not scaled up here."""

    _GAUGES = (
        Gauge("daily_uncertain", "uncertain", "1 if the last session was implausible."),
        Gauge("daily_volatility_ratio", "rv_annualized",
              "The last session's realized volatility a year.", PERCENT),
        Gauge("daily_overnight_return_ratio", "overnight_return",
              "The log return of the night before the last session."),
    )  # fmt: skip

    status: Literal["ok", "incomplete"]
    """`incomplete` when too many blocks are missing, and the daily models skip the session; or when
    it is `uncertain`."""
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
    """Blocks in outages and stalls, from each one's first block to the block that ends it."""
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
    """Sum of squared 1-second returns; null for a session with bars."""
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
    rv_subsampled: float | None = None
    """Realized variance of 5-minute returns, averaged over all 300 offsets. It and the fields
    below are null for a session with bars, or one begun by a release without them."""
    tsrv: float | None = None
    """Two-scales realized variance, at 300 and 15 seconds; 0 if noise hides all variance."""
    rk: float | None = None
    """The Parzen realized kernel of the 1-second returns."""
    preaveraged: float | None = None
    """Pre-averaged realized variance; 0 if noise hides all variance."""
    rk_bandwidth: int | None = None
    """The lags in `rk`, in seconds: the standard choice for this session, up to 299."""
    rv_last_hour: float | None = None
    """The part of `rv` from the session's last hour."""
    uncertain: bool = False
    """The session is implausible: over four times as volatile as usual, though the price came back,
    as after bad prices. The daily models take it for no more than twice the usual variance."""
    overnight_return: float | None = None
    """The log return from the last price before this session to its `open`; null without such a
    price, or if the gap fits a split."""


class Forecasts(Result, frozen=True):
    """The TV-HAR filters after a block."""

    _GAUGES = (
        Gauge("forecast_volatility_ratio", "daily.forecast_annualized",
              "The paper's daily TV-HAR forecast, a year. Prefer the horizon `tomorrow`.", PERCENT),
        Gauge("vol_of_vol_score", "vol_of_vol.value", "The measure behind the `vol_of_vol` alert."),
    )  # fmt: skip

    daily: DailyState
    """The daily filter: provisional during the session, final with its last block."""
    intraday: IntradayState
    """The filter of blocks."""
    ensemble: EnsembleState
    """The daily ensemble, as of the last close."""
    vol_of_vol: VolOfVolState
    """The measure behind the alerts."""
