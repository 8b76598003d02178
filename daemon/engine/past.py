"""What the models learn from past ticks or bars, to be handed to a symbol when it goes live."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from volstream.filters.core.base import Snapshot
from volstream.filters.history.state import NO_DAYS
from volstream.filters.inputs.daily_series import DailySeries

# A state that describes the last few sessions outlasts a long weekend, and no more.
_RECENT_SECONDS = 5 * 86_400


class Past(NamedTuple):
    days: DailySeries
    models: Snapshot  # of those that have learned anything
    blocks: Snapshot  # the noise, and what else the blocks have learned
    seconds: int  # of trading
    end: int  # the last stamp, in epoch seconds

    def is_recent(self, second: int) -> bool:
        return second - self.end <= _RECENT_SECONDS


# By symbol. The key None, from a file without symbols, serves every symbol.
History: TypeAlias = Mapping[str | None, DailySeries | Past]


def past_of(history: History, symbol: str) -> DailySeries | Past:
    own = history.get(symbol)
    return history.get(None, NO_DAYS) if own is None else own


def days_of(past: DailySeries | Past) -> DailySeries:
    return past.days if isinstance(past, Past) else past


def joined(parts: Iterable[DailySeries]) -> DailySeries:
    """Each day once. Of each value, the first part that knows it wins."""
    parts = list(parts)
    dates = np.unique(np.concatenate([part.date for part in parts]))
    whole = DailySeries.of(dates)
    for part in reversed(parts):
        places = np.searchsorted(dates, part.date)
        for name, column in part.columns().items():
            if name != "date":
                known = ~np.isnan(column)
                getattr(whole, name)[places[known]] = column[known]
    return whole


def regridded(stored: Any, like: Any) -> Any:
    """A state, for a model on another grid whose state is `like`.

    Variances are per session on every grid, so they stand. An array whose length follows the grid
    is stretched: each new place takes the old one that covers its middle.
    """
    if isinstance(stored, dict) and isinstance(like, dict):
        return {key: regridded(value, like.get(key)) for key, value in stored.items()}
    if isinstance(stored, np.ndarray) and isinstance(like, np.ndarray):
        for axis, (old, new) in enumerate(zip(stored.shape, like.shape, strict=True)):
            stored = stored.take((2 * np.arange(new) + 1) * old // (2 * new), axis)
    return stored
