"""What the baskets start from: their own learned past, or else their members' daily returns."""

from collections.abc import Iterator, Mapping
from functools import reduce

import numpy as np

from volstream.daemon.baskets.settings import as_symbols
from volstream.daemon.engine.past import History, Past, days_of, past_of
from volstream.daemon.engine.profiles import Profile, Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.filters.baskets.settings import Basket, clash
from volstream.filters.core.errors import VolstreamError
from volstream.filters.history.state import NO_DAYS
from volstream.filters.inputs.daily_series import DailySeries, unchecked_series

_FIRST_PRICE = 100.0


class BasketHistory(History):
    def __init__(self, baskets: Mapping[str, Basket], history: History) -> None:
        self._baskets, self._history = baskets, history
        for name in baskets:
            if isinstance(history.get(name), DailySeries):
                raise VolstreamError(clash(name, "the history"))

    def __getitem__(self, name: str | None) -> DailySeries | Past:
        if name is None or name not in self._baskets:
            raise KeyError(name)
        return self._history.get(name) or self._weighted_returns(self._baskets[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._baskets)

    def __len__(self) -> int:
        return len(self._baskets)

    def last_price(self, name: str) -> float:
        """Where a basket's price starts, so that its first night is measured too."""
        past = self._history.get(name)
        last = past.models.get("returns") if isinstance(past, Past) else None
        return (last and float(np.ravel(last["last"]["price"])[0])) or _FIRST_PRICE

    def _weighted_returns(self, basket: Basket) -> DailySeries:
        """With weights, on the days that all members' histories span. A holiday's return is 0."""
        symbols = basket.weights or [s for s in self._history if s and s not in self._baskets]
        parts = []
        for symbol in filter(basket.weight_of, symbols):
            days = days_of(self._history.get(symbol, NO_DAYS))
            known = ~np.isnan(days.ret)
            if known.any():
                parts.append((days.date[known], basket.weight_of(symbol) * days.ret[known]))
            elif basket.weights:
                return NO_DAYS
        if not parts:
            return NO_DAYS
        dates = reduce(np.union1d, (own for own, _ in parts))
        total, listed = np.zeros(len(dates)), np.zeros(len(dates))
        for own, returns in parts:
            total[np.searchsorted(dates, own)] += returns
            listed += (own[0] <= dates) & (dates <= own[-1])
        if not basket.weights:
            return unchecked_series(dates, {"ret": total / listed})
        return unchecked_series(dates, {"ret": total})[listed == len(parts)]


class Starts:
    """The days and the settings that each symbol or basket starts from."""

    def __init__(self, settings: EngineSettings, history: History) -> None:
        self._baskets = settings.baskets
        self._of_symbols = history, Profiles(settings)
        self._of_baskets = BasketHistory(settings.baskets, history), Profiles(as_symbols(settings))

    def of(self, name: str) -> tuple[DailySeries, Profile]:
        history, profiles = self._of_baskets if name in self._baskets else self._of_symbols
        return days_of(past_of(history, name)), profiles[name]
