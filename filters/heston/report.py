"""From a window's sums to every number of an estimate, and its standing."""

import math
from typing import NamedTuple

from volstream.filters.core.base import Grid, Records
from volstream.filters.core.jit import annualized, kernel
from volstream.filters.core.rows import Row
from volstream.filters.heston.gmm import autocorrelation, estimate
from volstream.filters.heston.result import (
    GAMMA2,
    KAPPA,
    NO,
    THETA,
    UNKNOWN,
    YES,
    Verdict,
    critical_value,
)
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.heston.window import ONE, Record

# Below this the instruments are weak: the fits that pass the tests are those that overstate kappa.
# `python -m benchmarks.noise` shows it on the cent grid at 15 dollars.
_LEAST_AUTOCORRELATION = 0.3
# Denoised blocks take their level from 5-minute returns, which keep one price's bounce in this
# many, if every other second has a trade. That bias counts as an error of theta.
_PRICES_A_SAMPLE = 150


class Rules(Row):
    """The settings and the grid, as kernels take them."""

    hac_lags: int
    shrink_bad_blocks: bool
    min_rows: int
    critical_value: float
    j_significance: float
    max_noise_ratio: float
    block_seconds: int
    blocks_per_session: int
    sessions_per_year: float


class Noise(NamedTuple):
    """What is known of the noise in a window."""

    ratio: float  # of 1-second to 5-minute realized variance; NaN if unknown
    removed: bool = False
    level_error: float = 0.0  # the standard error that removing it leaves in the log of the level


def rules_of(settings: HestonSettings, grid: Grid) -> Records:
    return Rules(
        settings.hac_lags,
        settings.shrink_bad_blocks,
        settings.min_rows,
        critical_value(settings.significance),
        float(settings.j_significance),
        float(settings.max_noise_ratio),
        int(grid.block_seconds),
        int(grid.blocks_per_session),
        float(grid.sessions_per_year),
    ).array()


@kernel
def report(state: Record, noise: Noise, session_seconds: int, rules: Rules, out: Record) -> None:
    """Adds a verdict, and Sun's kappa (eq. 1.32), half-life (1.35) and Feller condition (1.9)."""
    clear(out)
    noisy = not noise.removed and noise.ratio > rules.max_noise_ratio
    out["rows"], out["min_rows"] = state["totals"][ONE], rules.min_rows
    out["blocks"], out["bad_blocks"] = state["blocks"], state["bad_blocks"]
    out["noise_ratio"], out["noisy"] = noise.ratio, noisy
    if out["rows"] < rules.min_rows:
        out["verdict"] = Verdict.WARMING_UP.value
        return
    step, critical = rules.block_seconds / session_seconds, rules.critical_value
    beta, beta_se, theta, theta_se, j_stat, gamma2, gamma2_se = estimate(state, step)
    if not math.isfinite(beta + beta_se + j_stat):
        out["verdict"] = Verdict.NO_FIT.value
        return

    bounce = (noise.ratio - 1) / _PRICES_A_SAMPLE if noise.removed and noise.ratio > 1 else 0.0
    theta_se = math.hypot(theta_se, theta * math.hypot(noise.level_error, bounce))
    gamma2_se = math.hypot(gamma2_se, gamma2 * noise.level_error)
    reverts, has_theta = 0 < beta < 1, beta > 0 and theta > 0
    has_gamma2 = math.isfinite(gamma2 + gamma2_se)
    significant = beta > critical * beta_se and theta > critical * theta_se
    out["beta"], out["beta_se"] = beta, beta_se
    out["j_stat"], out["j_pvalue"] = j_stat, math.exp(-max(j_stat, 0.0) / 2)
    out["good"] = significant and out["j_pvalue"] >= rules.j_significance
    if reverts:
        out["kappa"], out["kappa_se"] = -math.log(1 - beta) / step, beta_se / ((1 - beta) * step)
        out["half_life_seconds"] = math.log(2) / (out["kappa"] * step) * rules.block_seconds
    if has_theta:
        out["theta"], out["theta_se"] = theta, theta_se
        out["theta_annualized"] = annualized(theta, rules.sessions_per_year)
    if has_gamma2:
        out["gamma2"], out["gamma2_se"] = gamma2, gamma2_se
        out["gamma2_significant"] = YES if gamma2 > critical * gamma2_se else NO
        if gamma2 > 0:
            out["feller"] = YES if gamma2 < 2 * out["kappa"] * theta else NO

    is_hidden = noise.removed and not autocorrelation(state) > _LEAST_AUTOCORRELATION
    if not noisy:
        out["identified"] = (
            KAPPA * (reverts and beta > critical * beta_se and not is_hidden)
            + THETA * (has_theta and theta > critical * theta_se)
            + GAMMA2 * (out["gamma2_significant"] == YES)
        )

    if noisy:
        verdict = Verdict.NOISY if has_gamma2 and has_theta else Verdict.NOISY_OUT_OF_RANGE
    elif not reverts:
        verdict = Verdict.NO_MEAN_REVERSION
    elif not significant:
        verdict = Verdict.WEAK
    elif not out["good"]:
        verdict = Verdict.REJECTED
    elif not has_gamma2:
        verdict = Verdict.NO_GAMMA2
    elif is_hidden:
        verdict = Verdict.MEASUREMENT_ERROR
    elif noise.removed and out["gamma2_significant"] == NO:
        verdict = Verdict.WEAK_GAMMA2
    else:
        verdict = Verdict.OK
    out["verdict"] = verdict.value


@kernel
def clear(out: Record) -> None:
    """Nothing is known."""
    out["rows"] = out["min_rows"] = out["blocks"] = out["bad_blocks"] = out["identified"] = 0
    out["noisy"] = out["good"] = out["newest_is_bad"] = out["is_held"] = False
    out["gamma2_significant"] = out["feller"] = UNKNOWN
    out["beta"] = out["beta_se"] = out["kappa"] = out["kappa_se"] = math.nan
    out["theta"] = out["theta_se"] = out["theta_annualized"] = math.nan
    out["gamma2"] = out["gamma2_se"] = out["j_stat"] = out["j_pvalue"] = math.nan
    out["noise_ratio"] = out["half_life_seconds"] = math.nan
