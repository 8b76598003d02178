"""Heston estimates over separate days, weeks or months, with the diagnostics of Sun's tables."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from volstream.filters.blocks.records import Block
from volstream.filters.core.base import Floats, Grid, Records, Result
from volstream.filters.heston.estimator import fit_window
from volstream.filters.heston.report import Noise, rules_of
from volstream.filters.heston.result import HestonState, critical_value
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.heston.window import FOLLOWS, joined, unbiased_variances

BLOCK_LAGS = 6  # this and the next are as many as `fit heston` prints
ERROR_LAGS = 3


class Diagnostics(Result, frozen=True):
    """Measurement error lowers the blocks' autocorrelations, but not the ratios between them.

    It also turns the errors' first autocorrelation negative, and leaves the later ones at 0.
    """

    block_deviation: float | None
    """The standard deviation of block variances."""
    block_autocorrelations: list[float] | None
    """Their autocorrelations at lags 1 to 6."""
    model_block_autocorrelations: list[float] | None
    """Those of the true variance, by the model at this beta."""
    error_deviation: float | None
    """The standard deviation of the GMM errors."""
    error_autocorrelations: list[float] | None
    """Their autocorrelations at lags 1 to 3."""
    model_error_autocorrelations: list[float] | None
    """Those without measurement error, by the model at this beta."""


def diagnose(window: Records, state: HestonState) -> Diagnostics:
    """From the window that gave this estimate, as the fit left it."""
    # Gaps keep pairs of blocks within one run.
    gaps = np.flatnonzero((window["flags"] & FOLLOWS) == 0).repeat(BLOCK_LAGS)
    blocks = np.insert(unbiased_variances(window), gaps, np.nan)
    # A run's first block serves only as an instrument, and is left out.
    blocks[1:][np.isnan(blocks[:-1])] = np.nan
    of_blocks = _sample_moments(blocks, BLOCK_LAGS)
    beta = state.beta
    if beta is None or not 0 < beta < 1:
        return Diagnostics(*of_blocks, None, None, None, None)
    of_errors = _sample_moments(blocks[1:] - (1 - beta) * blocks[:-1], ERROR_LAGS)
    return Diagnostics(
        *of_blocks, block_autocorrelations(beta), *of_errors, error_autocorrelations(beta)
    )


def block_autocorrelations(beta: float) -> list[float]:
    """Sun's corollary 2.1."""
    first = beta**2 / (2 * (-math.log1p(-beta) - beta)) if beta > 1e-6 else 1.0
    return [first * (1 - beta) ** lag for lag in range(BLOCK_LAGS)]


def error_autocorrelations(beta: float) -> list[float]:
    """Sun's corollary 2.2, with its limit where the formula would cancel to rounding error."""
    a, decay = 1 - beta, -math.log1p(-beta)
    first = 0.25
    if beta > 1e-3:
        first = ((1 - a * a) / 2 - a * decay) / (decay - 1 + (decay + 1) * a * a)
    return [first] + [0.0] * (ERROR_LAGS - 1)


def _sample_moments(values: Floats, lags: int) -> tuple[float | None, list[float] | None]:
    """The standard deviation, and autocorrelations over the pairs that are known."""
    known = values[~np.isnan(values)]
    if len(known) < 2 or not known.std() > 1e-9 * abs(known.mean()):
        return None, None
    scaled = (values - known.mean()) / known.std()
    products = [scaled[lag:] * scaled[:-lag] for lag in range(1, lags + 1)]
    if any(np.isnan(pairs).all() for pairs in products):
        return float(known.std(ddof=1)), None
    return float(known.std(ddof=1)), [float(np.nanmean(pairs)) for pairs in products]


# Longer than any holiday: sessions further apart are not successive.
_LONGEST_PAUSE = np.timedelta64(14, "D")


class SessionVariances(NamedTuple):
    """What the estimator needs of one session."""

    date: str
    runs: list[Floats]  # block variances, split at a lunch break; NaN where missing
    corrections: Floats  # what makes each unbiased
    regular_seconds: int
    rv_1s: float
    rv: float
    level_error: float | None = None  # None for plain blocks


class Window(Result, frozen=True):
    """Successive sessions, and what they give."""

    first: str
    """The first session."""
    last: str
    """The last session."""
    sessions: int
    """How many there are: fewer than asked for where the data ends or breaks off."""
    estimate: HestonState
    """The GMM estimate."""
    diagnostics: Diagnostics
    """Sample autocorrelations beside the model's."""


class Summary(Result, frozen=True):
    """Shares of the full windows, and medians over the good ones. Null where there are none."""

    windows: int
    """Full windows."""
    good_windows: int
    """Those with beta and theta significantly positive, and J not rejected."""
    good_share: float | None
    """Their share."""
    significant_share: float | None
    """The share with beta and theta significantly positive."""
    j_share: float | None
    """The share that the J test does not reject."""
    noisy_share: float | None
    """The share whose blocks measure mostly microstructure noise, good or not."""
    gamma2_significant_share: float | None
    """Of the good windows, the share with gamma2 significantly positive."""
    feller_share: float | None
    """Of the good windows, the share that meets the Feller condition."""
    medians: dict[str, float | list[float] | None]
    """Over the good windows, of the parameters and of the diagnostics."""


def sessions_of(blocks: Iterable[Block]) -> list[SessionVariances]:
    """One symbol's blocks by session. A session without a usable block is left out."""
    sessions = []
    for date, group in groupby(blocks, lambda block: block.session.date):
        day = list(group)
        denoised = [block.denoised if block.denoise else None for block in day]
        values = np.array([d.variance if d else b.rv for d, b in zip(denoised, day, strict=True)])
        for place, block in enumerate(day):
            if block.missing or block.price is None:
                # A run of quiet blocks is known to be an outage only once it has grown long.
                values[max(place + 1 - max(block.quiet_run, 1), 0) : place + 1] = np.nan
        if np.isnan(values).all():
            continue
        breaks = [i for i in range(1, len(day)) if day[i].end - day[i].seconds != day[i - 1].end]
        session, totals = day[-1].session, day[-1].so_far
        sessions.append(
            SessionVariances(
                date,
                np.split(values, breaks),
                np.array([d.unbiased - d.variance if d else 0.0 for d in denoised]),
                session.regular_seconds,
                totals.rv_1s or 0,
                totals.rv or 0,
                denoised[-1].level_error if denoised[-1] else None,
            )
        )
    return sessions


def pool(
    sessions: Sequence[SessionVariances],
    size: int = 5,
    settings: HestonSettings = HestonSettings(),
    block_seconds: int = 100,
    sessions_per_year: float = 252.0,
) -> list[Window]:
    """An estimate for each `size` successive sessions. A week is 5 and a month 20 (Sun, 1.2.3)."""
    windows = []
    for days in _groups(sessions, size):
        window = joined(
            [run for day in days for run in day.runs], [day.corrections for day in days]
        )
        coarse, error = sum(day.rv for day in days), days[-1].level_error
        ratio = sum(day.rv_1s for day in days) / coarse if coarse > 0 else np.nan
        noise = Noise(ratio, error is not None, error or 0.0)
        seconds = days[-1].regular_seconds
        grid = Grid(block_seconds, -(-seconds // block_seconds), sessions_per_year)
        state = fit_window(window, noise, seconds, rules_of(settings, grid))
        diagnostics = diagnose(window, state)
        windows.append(Window(days[0].date, days[-1].date, len(days), state, diagnostics))
    return windows


def _groups(sessions: Sequence[SessionVariances], size: int) -> list[list[SessionVariances]]:
    groups: list[list[SessionVariances]] = []
    for session in sessions:
        group = groups[-1] if groups else []
        pause = np.datetime64(session.date) - np.datetime64(group[-1].date) if group else None
        if pause is not None and pause <= _LONGEST_PAUSE and len(group) < size:
            group.append(session)
        else:
            groups.append([session])
    return groups


def summarize(
    windows: Sequence[Window], size: int, settings: HestonSettings = HestonSettings()
) -> Summary:
    critical = critical_value(settings.significance)

    def positive(value: float | None, error: float | None) -> bool:
        return value is not None and error is not None and value > critical * error

    full = [window for window in windows if window.sessions == size]
    states = [window.estimate for window in full]
    good = [window for window in full if window.estimate.good]
    medians = {
        name: _median([getattr(window.estimate, name) for window in good])
        for name in ("beta", "kappa", "theta", "gamma2", "half_life_seconds")
    }
    for name in Diagnostics.__struct_fields__:
        medians[name] = _median([getattr(window.diagnostics, name) for window in good])
    return Summary(
        len(full),
        len(good),
        _share([s.good for s in states]),
        _share([positive(s.beta, s.beta_se) and positive(s.theta, s.theta_se) for s in states]),
        _share([(s.j_pvalue or 0.0) >= settings.j_significance for s in states]),
        _share([s.noisy for s in states]),
        _share([bool(window.estimate.gamma2_significant) for window in good]),
        _share([bool(window.estimate.feller) for window in good]),
        medians,
    )


def _share(answers: list[bool]) -> float | None:
    return sum(answers) / len(answers) if answers else None


def _median(values: list[float | list[float] | None]) -> float | list[float] | None:
    known = [value for value in values if value is not None]
    return np.median(np.array(known), axis=0).tolist() if known else None
