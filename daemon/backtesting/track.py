"""What is scored: one symbol's blocks or days, and what was forecast at the end of each."""

from typing import NamedTuple

import numpy as np

from volstream.filters.core.tables import DataFrame

INTRADAY, DAILY = ("5m", "30m", "2h", "close"), ("1d", "10d")
HORIZONS = (*INTRADAY, *DAILY)
EVENT_MARK = "\0"  # between names, which may hold commas


class Track(NamedTuple):
    """`periods` has a row for each block or day. A horizon's frame is indexed by those rows.

    Of a period: `time` (its end, in epoch seconds), `session`, `hour` (whole ones since the open,
    or -1), `seconds`, `ret` (NaN if unknown), `is_priced` (its last price is fit to use), and
    `variance` (scaled to a session, or NaN).

    Of a forecast: `last` (the row that ends its span, or -1), `level`, `lower`, `upper`, `is_ok`,
    `events` (their names, joined), and for a value at risk `es_long` and `es_short`.
    """

    symbol: str
    periods: DataFrame
    forecasts: dict[str, DataFrame]
    tail: float  # how often each end of a range should be passed
    es_tail: float = np.nan
    splits: tuple[str, ...] = ()  # the sessions whose gap is left out


def rows_at(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each is among the sorted keys, or -1."""
    places = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
    return np.where(keys[places] == wanted, places, -1)
