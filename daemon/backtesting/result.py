"""What a backtest finds. Its JSON has these fields."""

from typing import Literal, TypeAlias

from volstream.daemon.backtesting.statistics import Light
from volstream.filters.core.results import Record

Verdict: TypeAlias = Literal["too_narrow", "too_wide", "clustered", "passed", "too_few"]


class Breaches(Record, frozen=True):
    """Of some forecasts, whose spans may overlap."""

    count: int
    """Forecasts whose outcome is known."""
    falls: int
    """Returns under the range, or losses beyond a long position's value at risk."""
    rises: int
    """Returns over it."""


class TailTest(Record, frozen=True):
    """One symbol's falls or rises, on spans that do not overlap."""

    symbol: str
    tail: Literal["falls", "rises"]
    count: int
    breaches: int
    expected: float
    """The breaches that a right forecast would have."""
    kupiec_p: float | None
    """The p-value that their number is right. Null with too few spans to judge."""
    christoffersen_p: float | None
    """The p-value that they are independent."""
    traffic_light: Light | None
    """Basel's, for the last 250 spans."""
    verdict: Verdict
    """At a level of 1%, divided among all the tests of this backtest."""


class Rival(Record, frozen=True):
    loss: float
    ratio: float
    """Our loss over this one. Under 1, ours is better."""
    statistic: float | None
    """Diebold and Mariano's; negative where ours is better. Null with too few days."""
    p_value: float | None


class Loss(Record, frozen=True):
    """Means over the spans that all three have forecast."""

    count: int
    volstream: float
    riskmetrics: Rival
    har: Rival


class Breach(Record, frozen=True):
    """An exception, among the spans that do not overlap."""

    symbol: str
    session: str
    """In which the span ended."""
    start: str
    end: str
    """This and `start` are times in UTC, or for days their dates."""
    ret: float
    limit: float
    """The end of the range that the log return passed."""
    status: Literal["ok", "uncertain"]
    """The forecast's."""
    events: str
    """The scheduled events in the span."""


class HorizonReport(Record, frozen=True):
    verdict: Verdict
    """The gravest of its tests'. It is `too_few` only if all of them are."""
    expected_share: float
    """Of falls, and of rises."""
    breaches: Breaches
    by_status: dict[str, Breaches]
    by_hour: dict[str, Breaches]
    """By the hour of the session in which the forecast was made, from 1."""
    by_event: dict[str, Breaches]
    """`none`, `any`, and each event by its name."""
    by_gap: dict[str, Breaches]
    """By what the span crosses: `none`, a `night`, or a `weekend` or holiday. Empty for `10d`."""
    by_month: dict[str, Breaches]
    """In which the span ended."""
    by_symbol: dict[str, Breaches]
    tests: list[TailTest]
    qlike: Loss | None
    quantile_loss: Loss | None
    shortfall_long: float | None
    """The mean of the worst losses, each over its expected shortfall. 1 is right."""
    shortfall_short: float | None
    exceptions: list[Breach]


class Findings(Record, frozen=True):
    verdict: Literal["failed", "passed", "too_few"]
    """`failed` if any horizon is too narrow."""
    symbols: list[str]
    first_session: str | None
    last_session: str | None
    scale: float
    """What our volatilities were multiplied by."""
    splits: dict[str, list[str]]
    """By symbol, the sessions whose opening gap was taken for a split, and is left out."""
    horizons: dict[str, HorizonReport]
