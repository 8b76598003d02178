"""Blocks and daily measures computed in one go with pandas, sharing no code with the product."""

import exchange_calendars
import numpy as np
import pandas as pd


def median_share_prices(ticks):
    """One price a second, from a frame with `time` in epoch ms, `price` and `size`."""
    size = ticks["size"].fillna(0)
    frame = ticks.assign(second=ticks["time"] // 1000, size=size.where(size > 0, 1))
    frame = frame.sort_values(["second", "price"])
    sizes = frame.groupby("second")["size"]
    reached = frame[2 * sizes.cumsum() >= sizes.transform("sum")]
    return reached.groupby("second")["price"].first()


def sessions_in_new_york(ticks):
    """For each session with a tick: its block variances, rv, bpv and rv_1s."""
    prices = median_share_prices(ticks)
    first, last = pd.to_datetime([prices.index[0], prices.index[-1]], unit="s").normalize()
    schedule = exchange_calendars.get_calendar("XNYS", start=first, end=last).schedule
    sessions = {}
    for date, hours in schedule.iterrows():
        seconds = range(int(hours["open"].timestamp()), int(hours["close"].timestamp()))
        logs = np.log(prices.reindex(seconds)).ffill()
        if logs.notna().any():
            returns = logs.diff().fillna(0).to_numpy()
            sampled = np.diff(logs.bfill().to_numpy()[[0, *range(299, len(logs), 300)]])
            sessions[str(date.date())] = {
                "blocks": (returns**2).reshape(-1, 100).sum(axis=1) * 234,
                "rv": sampled @ sampled,
                "bpv": np.pi / 2 * np.abs(sampled[1:] * sampled[:-1]).sum(),
                "rv_1s": returns @ returns,
            }
    return sessions
