"""Trades at a bid or an ask on a grid of prices."""

import math

import numpy as np

from volstream.feeds.simulator.market import Market
from volstream.filters.core.base import Floats

_DECIMALS = 12  # so that 1,001 cents is 10.01, as a file would spell it


def traded_prices(market: Market, prices: Floats, random: np.random.Generator) -> Floats:
    """The bid or the ask, at random, of the quote whose middle is nearest to each price."""
    bids = np.maximum(np.floor(prices / market.tick_size - (market.spread - 1) / 2), 1)
    at_ask = random.random(len(prices)) < 0.5
    return np.asarray(np.round((bids + market.spread * at_ask) * market.tick_size, _DECIMALS))


def bounce(market: Market) -> float:
    """The standard deviation of the error that the grid adds to a log price, at the first price.

    A trade is half a spread from the quote's middle, whose own error is uniform over one tick.
    """
    return market.tick_size / market.price * math.sqrt(market.spread**2 / 4 + 1 / 12)
