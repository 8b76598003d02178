"""Daily series for the tests of the daily models."""

from functools import cache

from benchmarks.daily_data import DOW, between, daily

real_days = cache(daily)


def paper_sample(market_data, symbol):
    """A Dow stock over Grassi and Santucci de Magistris's years."""
    return between(real_days(market_data, DOW)[symbol], "2004-01-02", "2009-12-31")
