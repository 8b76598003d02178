"""A Heston estimate with its standing."""

from enum import IntEnum
from functools import cache
from statistics import NormalDist
from types import MappingProxyType
from typing import Any, Literal, TypeAlias

from volstream.filters.core.gauges import Gauge
from volstream.filters.core.results import FitResult
from volstream.filters.core.rows import Layout
from volstream.filters.heston.annual.result import AnnualHestonState

HestonStatus = Literal[
    "ok",
    "warming_up",
    "unidentified",
    "noisy",
    "no_mean_reversion",
    "weak",
    "rejected",
    "unsupported",
]


class Verdict(IntEnum):
    """A status and its reason, as a kernel gives them."""

    WARMING_UP = 0
    OK = 1
    OF_BARS = 2
    NO_FIT = 3
    NOISY = 4
    NOISY_OUT_OF_RANGE = 5
    NO_MEAN_REVERSION = 6
    WEAK = 7
    REJECTED = 8
    NO_GAMMA2 = 9
    MEASUREMENT_ERROR = 10
    WEAK_GAMMA2 = 11


_NOISY = "1-second variance is {2:.1f} times 5-minute variance"
# Reasons are formatted with the rows, the rows needed and the noise ratio.
STANDINGS: dict[int, tuple[HestonStatus, str | None]] = {
    Verdict.OK: ("ok", None),
    Verdict.WARMING_UP: ("warming_up", "{0} of {1} runs of three blocks seen"),
    Verdict.OF_BARS: (
        "unsupported",
        "the moments need ticks: they do not allow for the measurement error of bars",
    ),
    Verdict.NO_FIT: ("unidentified", "the blocks vary too little to fit"),
    Verdict.NOISY: ("noisy", _NOISY),
    Verdict.NOISY_OUT_OF_RANGE: ("noisy", f"{_NOISY}, and beta or theta is out of range"),
    Verdict.NO_MEAN_REVERSION: (
        "no_mean_reversion",
        "beta is outside (0, 1): there is no kappa or gamma2",
    ),
    Verdict.WEAK: ("weak", "beta or theta is not significantly positive"),
    Verdict.REJECTED: ("rejected", "the J test rejects the model"),
    Verdict.NO_GAMMA2: ("unidentified", "the blocks vary too little to give gamma2"),
    Verdict.MEASUREMENT_ERROR: ("weak", "the blocks are mostly measurement error"),
    Verdict.WEAK_GAMMA2: ("weak", "gamma2 is not significantly positive"),
}
NO, YES, UNKNOWN = range(3)
_ANSWERS = (False, True, None)
Standing: TypeAlias = Literal["identified", "weak"]
KAPPA, THETA, GAMMA2 = 1, 2, 4  # a kernel adds up those that are identified
_BITS = {"kappa": KAPPA, "theta": THETA, "gamma2": GAMMA2}
_BY_PARAMETER = [
    {name: "identified" if bits & bit else "weak" for name, bit in _BITS.items()}
    for bits in range(8)
]


class HestonState(FitResult, frozen=True):
    """Heston moment estimates: over days in `annual`, and the rest within the last five sessions.

    Examples
    --------
    >>> from volstream.filters import Heston
    >>> from volstream.feeds import Simulator
    >>> from volstream.filters import blocks_of
    >>> market = Simulator("SIM")
    >>> blocks = blocks_of(market.ticks(1), market.calendar)["SIM"]
    >>> state = Heston().run(blocks)[-1]
    >>> state.blocks, "Std. error" in state.summary()
    (234, True)
    """

    _HEADLINE = ("blocks", "kappa", "theta_annualized", "gamma2")
    _GAUGES = (
        Gauge("heston_kappa", "kappa", "Heston's speed of mean reversion, per session."),
        Gauge("heston_theta", "theta", "Heston's long-run variance per session."),
        Gauge("heston_gamma2", "gamma2", "Heston's squared volatility of variance."),
        Gauge(
            "heston_status", "status", "1 for the status of the Heston estimate.", is_status=True
        ),
        Gauge("heston_annual_v0", "annual.v0", "Heston's annual variance now."),
        Gauge("heston_annual_kappa", "annual.kappa", "Its speed of mean reversion, per year."),
        Gauge("heston_annual_theta", "annual.theta", "Its long-run annual variance."),
        Gauge("heston_annual_sigma", "annual.sigma", "Its volatility of variance."),
        Gauge("heston_annual_rho", "annual.rho", "Its correlation of returns with variance."),
        Gauge("heston_annual_status", "annual.status", "1 for their status.", is_status=True),
    )
    _TITLE = "Heston model by GMM"
    _FACTS = MappingProxyType(
        {
            "blocks": "Blocks",
            "bad_blocks": "Blocks shrunk",
            "j_stat": "J",
            "j_pvalue": "Its p-value",
            "feller": "Feller condition",
        }
    )
    ESTIMATES = MappingProxyType(
        {
            "beta": "beta, a block",
            "kappa": "kappa, a session",
            "theta": "theta, a session",
            "gamma2": "gamma2",
            "theta_annualized": "long-run volatility, % a year",
            "half_life_seconds": "half-life, seconds",
        }
    )

    status: HestonStatus
    """Of the fit within sessions: `ok` when every test passes, and otherwise what is wrong."""
    reason: str | None
    """Why the status is not `ok`."""
    blocks: int
    """Blocks in the window that are not missing."""
    bad_blocks: int
    """How many blocks of the window were shrunk."""
    noise_ratio: float | None
    """1-second over 5-minute realized variance in the window."""
    noisy: bool
    """Whether the window holds plain blocks that measure mostly microstructure noise."""
    good: bool = False
    """Sun's criterion: beta and theta significantly positive, and J not rejected."""
    beta: float | None = None
    """The share of the distance to theta that variance closes in one block."""
    beta_se: float | None = None
    """Its standard error."""
    kappa: float | None = None
    """Speed of mean reversion, per session."""
    kappa_se: float | None = None
    """Its standard error."""
    theta: float | None = None
    """Long-run variance per session."""
    theta_se: float | None = None
    """Its standard error."""
    theta_annualized: float | None = None
    """Long-run volatility, in percent a year."""
    gamma2: float | None = None
    """Squared volatility of variance."""
    gamma2_se: float | None = None
    """Its standard error, including that of beta and theta."""
    gamma2_significant: bool | None = None
    """Whether gamma2 is significantly positive."""
    j_stat: float | None = None
    """Hansen's J, with two degrees of freedom."""
    j_pvalue: float | None = None
    """Its p-value."""
    feller: bool | None = None
    """Whether gamma2 < 2 kappa theta, so that variance stays positive."""
    half_life_seconds: float | None = None
    """Trading time in which a shock to variance halves."""
    standing: dict[str, Standing] | None = None
    """Of `kappa`, `theta` and `gamma2`. One that is `identified` may be used at any status."""
    annual: AnnualHestonState | None = None
    """The parameters over days, for pricing and simulation. The daemon and `replay` give it."""


@cache
def critical_value(significance: float) -> float:
    return NormalDist().inv_cdf(1 - significance)


_CODES = {"blocks": "q", "bad_blocks": "q", "noisy": "?", "good": "?"}
_CODES |= {"gamma2_significant": "B", "feller": "B"}
_NUMBERS = HestonState.__struct_fields__[2:-2]
_SIGNIFICANT, _FELLER = map(_NUMBERS.index, ("gamma2_significant", "feller"))
_RATIO, _BETA = map(_NUMBERS.index, ("noise_ratio", "beta"))

# What a kernel says of a block. It ends with the numbers of a `HestonState`, NaN for null.
_REPORT_CODES = {"done": "?", "verdict": "B", "newest_is_bad": "?", "rows": "q", "min_rows": "q"}
_REPORT_CODES |= {"is_held": "?", "identified": "B"}
_REPORT_CODES |= {name: _CODES.get(name, "d") for name in _NUMBERS}


def _state_of(
    done: bool,
    verdict: int,
    _: bool,
    rows: int,
    needed: int,
    is_held: bool,
    bits: int,
    *values: Any,
) -> HestonState | None:
    status, reason = STANDINGS[verdict]
    numbers: list[Any] = [value if value == value else None for value in values]
    numbers[_SIGNIFICANT] = _ANSWERS[numbers[_SIGNIFICANT]]
    numbers[_FELLER] = _ANSWERS[numbers[_FELLER]]
    reason = reason and reason.format(rows, needed, numbers[_RATIO])
    if is_held:
        reason = f"within the last half session, {reason}"
    numbers.append(None if numbers[_BETA] is None else _BY_PARAMETER[bits].copy())
    return HestonState(status, reason, *numbers) if done else None


REPORT = Layout(_REPORT_CODES, _state_of)
