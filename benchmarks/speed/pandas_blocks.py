"""A plain pandas script that prints the blocks of a file of full New York sessions."""

import sys

import numpy as np
import pandas as pd

ticks = pd.read_csv(sys.argv[1], usecols=["time", "price", "size"])
ticks["second"] = ticks["time"] // 1000
ticks["size"] = ticks["size"].where(ticks["size"] > 0, 1)
ticks = ticks.sort_values(["second", "price"])
sizes = ticks.groupby("second")["size"]
prices = ticks[2 * sizes.cumsum() >= sizes.transform("sum")].groupby("second")["price"].first()
local = pd.to_datetime(prices.index, unit="s", utc=True).tz_convert("America/New_York")
for day in local.normalize().unique():
    opens = int(day.timestamp()) + 34_200
    returns = np.log(prices.reindex(range(opens, opens + 23_400))).ffill().diff().fillna(0)
    print(*(returns.to_numpy() ** 2).reshape(234, 100).sum(axis=1) * 234, sep="\n")
