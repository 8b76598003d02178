"""A plain polars script that prints each FX day's realized variance, from 5-minute returns."""

import sys

import polars as pl

quotes = pl.scan_parquet(sys.argv[1]).select(
    time=pl.from_epoch("time", "ms").dt.replace_time_zone("UTC"),
    price=(pl.col("bid") + pl.col("ask")) / 2,
)
prices = quotes.set_sorted("time").group_by_dynamic("time", every="5m").agg(pl.col("price").last())
# A day ends at 17:00 in New York.
day = (pl.col("time").dt.convert_time_zone("America/New_York") + pl.duration(hours=7)).dt.date()
days = prices.group_by(session=day).agg(rv=(pl.col("price").log().diff() ** 2).sum())
print(days.sort("session").collect().write_ndjson(), end="")
