"""The tests of a backtest. docs/backtest.md cites their sources."""

import math
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import bdtr, chdtrc, ndtr, xlogy

from volstream.filters.core.base import Flags, Floats

Light: TypeAlias = Literal["green", "yellow", "red"]

BASEL_SPANS, _YELLOW, _RED = 250, 0.95, 0.9999
_LEAST_DAYS = 30


def kupiec(breaches: int, count: int, share: float) -> float:
    """The p-value of the likelihood ratio that this share of spans is breached."""
    expected = xlogy(breaches, share) + xlogy(count - breaches, 1 - share)
    return float(chdtrc(1, max(2 * (_best_likelihood(breaches, count) - expected), 0.0)))


def christoffersen(breached: Flags) -> float:
    """The p-value of the likelihood ratio that a breach makes the next no likelier, nor less."""
    before, after = breached[:-1], breached[1:]
    apart = sum(_best_likelihood(own.sum(), len(own)) for own in (after[before], after[~before]))
    return float(chdtrc(1, max(2 * (apart - _best_likelihood(after.sum(), len(after))), 0.0)))


def _best_likelihood(breaches: int, count: int) -> float:
    share = breaches / max(count, 1)
    return float(xlogy(breaches, share) + xlogy(count - breaches, 1 - share))


def traffic_light(breached: Flags, share: float) -> Light | None:
    """Of the last 250 spans. At 1% it is green up to 4 breaches, and red from 10."""
    if len(breached) < BASEL_SPANS:
        return None
    chance = bdtr(int(breached[-BASEL_SPANS:].sum()), BASEL_SPANS, share)
    return "green" if chance < _YELLOW else "yellow" if chance < _RED else "red"


def diebold_mariano(differences: Floats, overlap: int) -> tuple[float, float] | None:
    """The statistic and its two-sided p-value, from each day's mean difference in loss.

    The variance is Newey and West's, with their usual lag added to the days that spans overlap.
    """
    if (count := len(differences)) < _LEAST_DAYS + overlap:
        return None
    lags, centred = overlap + int(4 * (count / 100) ** (2 / 9)), differences - differences.mean()
    products = (
        centred[lag:] @ centred[:-lag] * (1 - lag / (lags + 1)) for lag in range(1, lags + 1)
    )
    if not (variance := centred @ centred + 2 * sum(products)) > 0:
        return None
    statistic = float(differences.sum() / math.sqrt(variance))
    return statistic, float(2 * ndtr(-abs(statistic)))


def shortfall_ratio(losses: Floats, share: float) -> float | None:
    """The mean of the worst `share` of losses, each over its expected shortfall. 1 is right."""
    worst = int(round(share * len(losses), 6)) if len(losses) >= BASEL_SPANS else 0
    return float(np.sort(losses)[-worst:].mean()) if worst else None
