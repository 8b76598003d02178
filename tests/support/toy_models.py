"""A block model and a daily model, written as docs/architecture.md says."""

from volstream.filters.core.base import Count, Estimator, Result, Section
from volstream.filters.core.state import Stateful, Stored


class ToySettings(Section, frozen=True):
    weight: Count = 1
    """What each block or day counts."""


class ToyDailySettings(ToySettings, frozen=True):
    pass


class ToyState(Result, frozen=True):
    status: str
    """Always `ok`."""
    count: int
    """Blocks or days seen, times the weight."""


class Toy(Estimator, Stateful):
    _blocks: Stored[int] = 0

    def __init__(self, settings, grid):
        self._settings = settings

    def step(self, blocks):
        return [self._count(block) for block in blocks]

    def _count(self, block):
        self._blocks += 1
        return ToyState("ok", self._blocks * self._settings.weight)


class ToyDaily(Estimator):
    def __init__(self, settings):
        self._settings = settings

    def fit(self, series, sessions_per_year):
        return ToyState("ok", len(series) * self._settings.weight)
