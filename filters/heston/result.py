"""A Heston estimate with its standing."""

import math
from functools import cache
from statistics import NormalDist
from types import MappingProxyType
from typing import Literal, NamedTuple

from volstream.filters.base import annualized
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.results import FitResult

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


# Below this the instruments are weak: the fits that pass the tests are those that overstate kappa.
# `python -m benchmarks.noise` shows it on the cent grid at 15 dollars.
_LEAST_AUTOCORRELATION = 0.3


class Estimates(NamedTuple):
    """NaN where there is none."""

    beta: float = math.nan
    beta_se: float = math.nan
    theta: float = math.nan
    theta_se: float = math.nan
    j_stat: float = math.nan
    gamma2: float = math.nan
    gamma2_se: float = math.nan


class Sample(NamedTuple):
    blocks: int  # those not missing
    rows: int  # runs of three successive blocks
    bad_blocks: int
    newest_is_bad: bool
    autocorrelation: float  # from one block to the next


class Noise(NamedTuple):
    """What is known of the noise in a window."""

    ratio: float | None  # of 1-second to 5-minute realized variance
    removed: bool = False
    level_error: float = 0.0  # the standard error that removing it leaves in the log of the level


class HestonState(FitResult, frozen=True):
    """Heston moment estimates over the last five sessions' worth of blocks.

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
    """`ok` when the data pin every parameter down; otherwise the first thing that is wrong."""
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


@cache
def critical_value(significance: float) -> float:
    return NormalDist().inv_cdf(1 - significance)


def state_of(
    estimates: Estimates,
    sample: Sample,
    noise: Noise,
    block_seconds: float,
    step: float,
    settings: HestonSettings,
    sessions_per_year: float,
) -> HestonState:
    """Adds a status, and Sun's kappa (eq. 1.32), half-life (1.35) and Feller condition (1.9)."""
    beta, beta_se, theta, theta_se, j_stat, gamma2, gamma2_se = estimates
    theta_se = math.hypot(theta_se, theta * noise.level_error)
    gamma2_se = math.hypot(gamma2_se, gamma2 * noise.level_error)
    noisy = not noise.removed and (noise.ratio or 0.0) > settings.max_noise_ratio
    window = (sample.blocks, sample.bad_blocks, noise.ratio, noisy)
    reason: str | None
    if sample.rows < settings.min_rows:
        reason = f"{sample.rows} of {settings.min_rows} runs of three blocks seen"
        return HestonState("warming_up", reason, *window)
    if not math.isfinite(beta + beta_se + j_stat):
        return HestonState("unidentified", "the blocks vary too little to fit", *window)

    critical = critical_value(settings.significance)
    j_pvalue = math.exp(-max(j_stat, 0.0) / 2)
    reverts, has_theta = 0 < beta < 1, beta > 0 and theta > 0
    has_gamma2 = math.isfinite(gamma2 + gamma2_se)
    significant = beta > critical * beta_se and theta > critical * theta_se
    good = significant and j_pvalue >= settings.j_significance
    kappa = -math.log(1 - beta) / step if reverts else math.nan

    status: HestonStatus
    if noisy:
        status, reason = "noisy", f"1-second variance is {noise.ratio:.1f} times 5-minute variance"
    elif not reverts:
        status, reason = "no_mean_reversion", "beta is outside (0, 1): there is no kappa or gamma2"
    elif not significant:
        status, reason = "weak", "beta or theta is not significantly positive"
    elif not good:
        status, reason = "rejected", "the J test rejects the model"
    elif not has_gamma2:
        status, reason = "unidentified", "the blocks vary too little to give gamma2"
    elif noise.removed and not sample.autocorrelation > _LEAST_AUTOCORRELATION:
        status, reason = "weak", "the blocks are mostly measurement error"
    elif noise.removed and not gamma2 > critical * gamma2_se:
        status, reason = "weak", "gamma2 is not significantly positive"
    else:
        status, reason = "ok", None
    if noisy and not (has_gamma2 and has_theta):
        reason = f"{reason}, and beta or theta is out of range"
    return HestonState(
        status,
        reason,
        *window,
        good=good,
        beta=beta,
        beta_se=beta_se,
        kappa=kappa if reverts else None,
        kappa_se=beta_se / ((1 - beta) * step) if reverts else None,
        theta=theta if has_theta else None,
        theta_se=theta_se if has_theta else None,
        theta_annualized=annualized(theta, sessions_per_year) if has_theta else None,
        gamma2=gamma2 if has_gamma2 else None,
        gamma2_se=gamma2_se if has_gamma2 else None,
        gamma2_significant=gamma2 > critical * gamma2_se if has_gamma2 else None,
        j_stat=j_stat,
        j_pvalue=j_pvalue,
        feller=gamma2 < 2 * kappa * theta if has_gamma2 and gamma2 > 0 else None,
        half_life_seconds=math.log(2) / (kappa * step) * block_seconds if reverts else None,
    )
