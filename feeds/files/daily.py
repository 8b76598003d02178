"""Daily files as one series for each symbol."""

from pathlib import Path

import numpy as np
from pyarrow import csv

from volstream.feeds.files.options import FileOptions, OnBadRow, Units
from volstream.filters.daily_series import DailySeries


def read_daily(
    path: str | Path,
    options: FileOptions = FileOptions(),
    *,
    units: Units = "auto",
    on_bad_row: OnBadRow | None = None,
) -> dict[str | None, DailySeries]:
    """The file's series by symbol, in decimals. The key is None where nothing names one."""
    table = csv.read_csv(path)
    data = {name: table[name].to_numpy() for name in table.column_names}
    percent = units == "percent"
    if units == "auto" and "rv" in data:
        percent = np.nanmedian(data["rv"]) > 0.02
    result: dict[str | None, DailySeries] = {}
    for symbol in [options.symbol] if options.symbol else dict.fromkeys(data["symbol"]):
        own = {name: values[data["symbol"] == symbol] for name, values in data.items()}
        scales = {"rv": 1e4, "bpv": 1e4, "ret": 1e2}
        columns = {n: own[n] / (s if percent else 1) for n, s in scales.items() if n in own}
        close = own.get("adj_close", own.get("close"))
        if "ret" not in columns and close is not None:
            columns["ret"] = np.diff(np.log(close), prepend=np.nan)
        if "high" in own:
            columns["log_range"] = np.log(own["high"]) - np.log(own["low"])
        result[symbol] = DailySeries.of(own["date"], **columns)
    return result
