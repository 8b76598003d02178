"""Daily candles as a history: one request gives a year or two, where minutes take hundreds."""

from collections.abc import Callable

import numpy as np

from volstream.feeds.exchanges.endpoints import DAY, RestError
from volstream.feeds.exchanges.rest import RestClient
from volstream.filters.inputs.daily_series import DailySeries, unchecked_series


async def past_days(
    rest: RestClient, symbols: list[str], on_warning: Callable[[str], None]
) -> dict[str | None, DailySeries]:
    """Each symbol's ranges and returns, over one page of whole UTC days."""
    history: dict[str | None, DailySeries] = {}
    end = int(rest.clock.time()) // DAY * DAY
    start = end - rest.endpoints.candles_a_page * DAY
    async with rest:
        for symbol in symbols:
            try:
                candles = await rest.candles(symbol, DAY, start, end)
            except RestError as error:
                on_warning(f"{symbol}: going on without daily candles: {error}")
                continue
            if candles:
                starts, _, high, low, close, _ = map(np.array, zip(*candles, strict=True))
                returns = np.where(np.diff(starts) == DAY, np.diff(np.log(close)), np.nan)
                history[symbol] = unchecked_series(
                    (starts // DAY).astype("datetime64[D]"),
                    {"ret": np.append(np.nan, returns), "log_range": np.log(high / low)},
                )
    return history
