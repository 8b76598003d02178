"""CPU time of one symbol's daily models, on simulated days."""

import math
import time
import timeit
from collections.abc import Callable

import numpy as np

from benchmarks.daily_data import print_table
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.range_sv.estimator import RangeSV
from volstream.filters.tvhar.forecaster import DailyForecaster

DAYS = 1000


def simulated_days() -> DailySeries:
    slow, fast, noise, shock = np.random.default_rng(0).standard_normal((4, DAYS))
    log_volatility = -4.5 + 0.2 * fast + 0.06 * np.convolve(slow, 0.97 ** np.arange(DAYS))[:DAYS]
    volatility = np.exp(log_volatility)
    return DailySeries.of(
        np.busday_offset("2020-01-02", np.arange(DAYS)),
        rv=volatility**2,
        bpv=0.9 * volatility**2,
        ret=volatility * shock,
        log_range=volatility * np.exp(0.43 + math.sqrt(0.084) * noise),
    )


def microseconds(work: Callable[[], object], calls: int) -> str:
    work()
    best = min(timeit.repeat(work, timer=time.process_time, number=calls, repeat=7))
    return f"{best / calls * 1e6:,.1f} µs"


def main() -> None:
    series, model = simulated_days(), DailyForecaster()
    model.warm(series)
    snapshot = model.snapshot()

    def close() -> None:
        model.warm(series[-1:])
        model.report("2023-11-02", "2023-11-03")

    rows = [
        ["At a close, with the report", microseconds(close, 50)],
        ["Warming on 1,000 days", microseconds(lambda: DailyForecaster().warm(series), 10)],
        ["Building and restoring", microseconds(lambda: DailyForecaster().restore(snapshot), 100)],
        ["Range model, fitted to 1,000 days", microseconds(lambda: RangeSV().fit(series), 2)],
    ]
    print_table("One symbol", ["Work", "Cost"], rows)


if __name__ == "__main__":
    main()
