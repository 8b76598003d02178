"""A steady simulated market, and the things that can go wrong in one hour of it."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from volstream.feeds import get_calendar
from volstream.filters import Ticks

VOLATILITY = 20.0  # percent a year
VARIANCE = (VOLATILITY / 100) ** 2 / 252
CALENDAR, SESSION, HOUR = "XNYS", 23_400, 3600
FIRST_DAY = "2024-04-08"  # a Monday, after which there is no holiday for seven weeks


class Market(NamedTuple):
    """By session and second: the log price, and whether there is a trade."""

    logs: np.ndarray
    traded: np.ndarray

    @classmethod
    def steady(cls, sessions: int, seed: int = 0, noise: float = 0.0, rate: float = 1.0):
        """`noise` is a log price's standard error, and `rate` the share of priced seconds."""
        returns, errors, trades = np.random.default_rng(seed).spawn(3)
        steps = returns.normal(0, math.sqrt(VARIANCE / SESSION), (sessions, SESSION))
        logs = steps.cumsum().reshape(steps.shape) + errors.normal(0, noise, steps.shape)
        return cls(logs, trades.random(steps.shape) < rate)

    def after(self, disaster: "Disaster", session: int, second: int) -> "Market":
        """A copy in which the disaster begins then."""
        logs, traded, start = self.logs.copy(), self.traded.copy(), session * SESSION + second
        disaster(logs.reshape(-1)[start:], traded.reshape(-1)[start:])
        return Market(logs, traded)

    def ticks(self) -> Ticks:
        return Ticks.of("A", self._times()[self.traded], 100 * np.exp(self.logs[self.traded]))

    def bars(self) -> Ticks:
        """One for each minute that has a trade."""
        prices = np.where(self.traded, 100 * np.exp(self.logs), np.nan).reshape(-1, 60)
        kept = self.traded.reshape(-1, 60).any(axis=1)
        prices, starts = prices[kept], self._times().reshape(-1, 60)[kept, 0]
        known, rows = ~np.isnan(prices), np.arange(len(prices))
        first, last = prices[rows, known.argmax(1)], prices[rows, 59 - known[:, ::-1].argmax(1)]
        high, low = np.nanmax(prices, 1), np.nanmin(prices, 1)
        return Ticks.of_bars("A", starts, 60, first, high, low, last)

    def _times(self) -> np.ndarray:
        opens = np.array(list(session_opens(len(self.logs))))
        return (opens[:, None] + np.arange(SESSION)) * 10**9


def session_opens(count: int) -> Iterator[int]:
    close = int(np.datetime64(FIRST_DAY, "s").astype(int))
    for _ in range(count):
        session = get_calendar(CALENDAR).session_at(close)
        close = session.close
        yield session.open


# Changes the log prices and the trades from its start on, in place.
Disaster = Callable[[np.ndarray, np.ndarray], None]


def crash(fall: float = 0.3, multiple: float = 5.0, seconds: int = HOUR) -> Disaster:
    """The price loses this share, at this multiple of its volatility."""

    def change(logs, traded):
        extra = math.sqrt((multiple**2 - 1) * VARIANCE / SESSION)
        steps = np.random.default_rng(1).normal(0, extra, seconds)
        path = np.cumsum(steps - steps.mean() + math.log(1 - fall) / seconds)
        logs[:seconds] += path
        logs[seconds:] += path[-1]

    return change


def mixed_feeds(apart: float = 0.05, seconds: int = HOUR) -> Disaster:
    def change(logs, traded):
        logs[:seconds] += math.log1p(apart) * np.random.default_rng(2).integers(0, 2, seconds)

    return change


def stall(seconds: int = 3 * HOUR) -> Disaster:
    def change(logs, traded):
        logs[:seconds] = logs[0]

    return change


def halt(fall: float = 0.3, seconds: int = 300) -> Disaster:
    def change(logs, traded):
        traded[:seconds] = False
        logs[seconds:] += math.log(1 - fall)

    return change


def wrong_prices(excess: float = 0.1, seconds: int = 240) -> Disaster:
    def change(logs, traded):
        logs[:seconds] += math.log1p(excess)

    return change


def random_disaster(rng: np.random.Generator, kind: int) -> Disaster:
    """`kind` counts round the five above. Sizes are spread evenly in logs."""

    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    return (
        crash(between(0.03, 0.9), between(2, 10), round(between(600, HOUR))),
        mixed_feeds(between(0.002, 0.2), round(between(600, HOUR))),
        stall(round(between(600, 4 * HOUR))),
        halt(between(0.02, 0.6), round(between(120, HOUR))),
        wrong_prices(between(0.01, 0.3), round(between(60, HOUR))),
    )[kind % 5]
