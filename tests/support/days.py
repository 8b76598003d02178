"""Daily series for the tests of the daily models."""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.daily_data import DOW, between, daily

real_days = cache(daily)


def shaped(days):
    """With a random shape for each session."""
    tails, falls, late = np.random.default_rng(1).uniform(0.1, 0.9, (3, len(days)))
    rv = days.rv
    return replace(
        days, quarticity=rv**2 / tails, semivariance_down=rv * falls, rv_last_hour=rv * late
    )


def paper_sample(market_data, symbol):
    """A Dow stock over Grassi and Santucci de Magistris's years."""
    return between(real_days(market_data, DOW)[symbol], "2004-01-02", "2009-12-31")
