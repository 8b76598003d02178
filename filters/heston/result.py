"""A Heston estimate with its standing."""

import math
from functools import cache
from statistics import NormalDist
from typing import Literal, NamedTuple

from volstream.filters.base import Result, annualized
from volstream.filters.heston.settings import HestonSettings

HestonStatus = Literal[
    "ok", "warming_up", "unidentified", "noisy", "no_mean_reversion", "weak", "rejected"
]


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


class HestonState(Result, frozen=True):
    """Heston moment estimates over the last five sessions' worth of blocks."""

    status: HestonStatus
    """`ok` when the estimate is `good` and not `noisy`; otherwise the first thing wrong with it."""
    reason: str | None
    """Why the status is not `ok`."""
    blocks: int
    """Blocks in the window that are not missing."""
    bad_blocks: int
    """How many of them were shrunk."""
    noise_ratio: float | None
    """1-second over 5-minute realized variance in the window."""
    noisy: bool
    """Whether that ratio is so high that the blocks measure mostly microstructure noise."""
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
    noise_ratio: float | None,
    block_seconds: float,
    step: float,
    settings: HestonSettings,
    sessions_per_year: float,
) -> HestonState:
    """Adds a status, and Sun's kappa (eq. 1.32), half-life (1.35) and Feller condition (1.9)."""
    beta, beta_se, theta, theta_se, j_stat, gamma2, gamma2_se = estimates
    noisy = noise_ratio is not None and noise_ratio > settings.max_noise_ratio
    window = (sample.blocks, sample.bad_blocks, noise_ratio, noisy)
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
        status, reason = "noisy", f"1-second variance is {noise_ratio:.1f} times 5-minute variance"
    elif not reverts:
        status, reason = "no_mean_reversion", "beta is outside (0, 1): there is no kappa or gamma2"
    elif not significant:
        status, reason = "weak", "beta or theta is not significantly positive"
    elif not good:
        status, reason = "rejected", "the J test rejects the model"
    elif not has_gamma2:
        status, reason = "unidentified", "the blocks vary too little to give gamma2"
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
