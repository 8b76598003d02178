"""Which highs and lows of real bars the engine takes for misprints, and how many planted ones.

python -m benchmarks.wicks --data DIR
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.daily_data import data_folder, print_table
from volstream.filters.blocks.bars import STATE, PriceBar, screen_wicks

PRICES = {"open": "first", "high": "max", "low": "min", "close": "last"}
PLANTED, EVERY = 0.04, 500  # a low this far off, in one of so many bars


def real_bars(folder: Path) -> Iterator[tuple[str, str, pd.DataFrame]]:
    for path in sorted(folder.glob("minute/*_ohlc.parquet")):
        frame, market = pd.read_parquet(path), path.name.rsplit("_", 2)[0]
        frame.index = pd.to_datetime(frame["time"], unit="ms", utc=True)
        for symbol, own in frame.groupby("symbol") if "symbol" in frame else [(market, frame)]:
            yield market, str(symbol), own[[*PRICES]].astype(float)


def refuted(frame: pd.DataFrame, minutes: int) -> np.ndarray:
    bars = np.zeros(len(frame), PriceBar.dtype())
    bars["seconds"] = 60 * minutes
    for name in PRICES:
        bars[name] = frame[name]
    screen_wicks(bars, 0.0, np.zeros(1, STATE)[0])
    return np.asarray((bars["high"] == 0) | (bars["low"] == 0))


def main() -> None:
    rows, found = [], []
    for market, symbol, minute_bars in real_bars(data_folder(__doc__)):
        for minutes in (1, 5, 15):
            frame = minute_bars.resample(f"{minutes}min").agg(PRICES).dropna()
            gone = refuted(frame, minutes)
            found += [(minutes, f"{at:%F %H:%M}", symbol) for at in frame.index[gone]]
            frame.iloc[EVERY::EVERY, 2] *= 1 - PLANTED
            planted = refuted(frame, minutes)[EVERY::EVERY]
            rows.append((market, minutes, len(frame), gone.sum(), len(planted), planted.sum()))
    totals = pd.DataFrame(rows).groupby([0, 1]).sum().reset_index().astype(str).to_numpy().tolist()
    print_table(
        "Refuted wicks", ["Market", "Minutes", "Bars", "Refuted", "Planted", "Found"], totals
    )
    print(*sorted(found), sep="\n")


if __name__ == "__main__":
    main()
