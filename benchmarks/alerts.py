"""Hit rate, delay and false alerts beside rolling z-scores, and the alerts on real data."""

import argparse
import dataclasses
import datetime as dt
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.daily_data import print_table
from benchmarks.intraday_runs import (
    BLOCK_SECONDS,
    Models,
    Step,
    cent_grid,
    fired,
    real_runs,
    simulated,
)
from volstream.feeds.simulator.market import Market, Shock
from volstream.filters.core.base import Floats

SESSIONS, BLOCKS, HOUR = 20, 234, 3600
KINDS = ("vol_of_vol", "vol_burst")
MARKETS = {
    "Heston": Market.pure_heston(),
    "Heston with an opening pattern": dataclasses.replace(Market.pure_heston(), opening=3.0),
    "Heston with a pattern, a daily factor, noise and random tick times": Market(),
    "Heston on a cent grid at 100 dollars": cent_grid(100),
}
# The file, the release, its time, and the seconds within which an alert must fire.
EVENTS = (
    ("spy_2013", "FOMC minutes", "2013-10-09T14:00-04:00", 600),
    ("eurusd", "US payrolls", "2014-05-02T08:30-04:00", 600),
    ("eurusd", "ECB press conference", "2014-05-08T08:30-04:00", 1800),
)
FOMC_2013 = (
    *("2013-01-30T14:15-05:00", "2013-03-20T14:00-04:00", "2013-05-01T14:00-04:00"),
    *("2013-06-19T14:00-04:00", "2013-07-31T14:00-04:00", "2013-09-18T14:00-04:00"),
    *("2013-10-30T14:00-04:00", "2013-12-18T14:00-05:00"),
)
SILVER_EVENTS = tuple(("xagusd", "FOMC statement", time, 600) for time in FOMC_2013)


class Trial(NamedTuple):
    onset: int  # seconds into the session
    log_rv: Floats  # of the calm sessions before it, and then of the shocked one
    alerts: Floats  # when vol_of_vol fired, in seconds into that session


class Study(NamedTuple):
    calm: list[Floats]  # each run's log rv
    false_alerts: float  # a session
    false_bursts: float
    trials: list[Trial]


def study(market: Market, seeds: range) -> Study:
    """Calm runs from a cold start. Each session but the first is also run with a shock in it."""
    calm_runs, false_counts, trials = [], np.zeros(2), []
    for seed in seeds:
        onsets = np.random.default_rng(seed).integers(0, BLOCKS * BLOCK_SECONDS - HOUR, SESSIONS)
        shocks = [Shock("vol_of_vol", 3, n, int(second), HOUR) for n, second in enumerate(onsets)]
        calm, shocked = simulated(market, SESSIONS, seed), simulated(market, SESSIONS, seed, shocks)
        calm_logs, shocked_logs = (
            np.log([b.variance + 1e-12 for b in run]) for run in (calm, shocked)
        )
        calm_runs.append(calm_logs)
        models = Models()
        for shock, first in zip(shocks, range(0, len(calm), BLOCKS), strict=True):
            day = slice(first, first + BLOCKS)
            if first:
                alerts = fired(Models().take_over(models).run(shocked[day]), "vol_of_vol")
                times = np.array([block.end - block.session.open for block in alerts], float)
                log_rv = np.append(calm_logs[:first][-2 * BLOCKS :], shocked_logs[day])
                trials.append(Trial(shock.second, log_rv, times))
            steps = models.run(calm[day])
            false_counts += [len(fired(steps, kind)) for kind in KINDS]
    false_alerts, false_bursts = false_counts / (SESSIONS * len(seeds))
    return Study(calm_runs, false_alerts, false_bursts, trials)


def delay(onset: int, alerts: Floats) -> float:
    """Blocks from the onset to the first new alert; infinite if the hour's blocks raise none."""
    waits = alerts[(alerts > onset) & (alerts < onset + HOUR + BLOCK_SECONDS)] - onset
    return float(waits.min(initial=np.inf)) / BLOCK_SECONDS


def z_scores(values: Floats, window: int) -> Floats:
    """Each value against the mean and standard deviation of the `window` before it."""
    past = sliding_window_view(values[:-1], window)
    return np.append(np.zeros(window), (values[window:] - past.mean(1)) / past.std(1))


def level_score(log_rv: Floats, window: int) -> Floats:
    return np.abs(z_scores(log_rv, window))


def swing_score(log_rv: Floats) -> Floats:
    swings = np.sqrt((sliding_window_view(np.diff(log_rv), 6) ** 2).mean(1))
    return np.append(np.zeros(6), z_scores(swings, BLOCKS))


RIVALS: dict[str, Callable[[Floats], Floats]] = {
    "z-score of log `variance`, over an hour": partial(level_score, window=36),
    "z-score of log `variance`, over a session": partial(level_score, window=BLOCKS),
    "z-score of its 10-minute swings, over a session": swing_score,
}


def episodes(scores: Floats, threshold: float) -> Floats:
    """The blocks that cross the threshold after half an hour below it."""
    above = np.flatnonzero(scores >= threshold)
    return above[np.diff(above, prepend=-BLOCKS) > 18].astype(float)


def rival_record(score: Callable[[Floats], Floats], result: Study) -> tuple[list[float], float]:
    """Its delays and false alerts, at the lowest threshold with no more of those than ours."""
    calm = [score(run) for run in result.calm]
    sessions = sum(np.count_nonzero(scores) for scores in calm) / BLOCKS

    def rate(threshold: float) -> float:
        return float(sum(len(episodes(scores, threshold)) for scores in calm) / sessions)

    low, high = 2.0, 50.0
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if rate(middle) > result.false_alerts else (low, middle)
    delays = []
    for onset, log_rv, _ in result.trials:
        ends = episodes(score(log_rv), high) + 1 - (len(log_rv) - BLOCKS)
        delays.append(delay(onset, ends * BLOCK_SECONDS))
    return delays, rate(high)


def row(name: str, delays: list[float], false_alerts: float) -> list[str]:
    median = np.median(delays)
    shown = f"{median:.1f}" if np.isfinite(median) else "most are missed"
    return [name, f"{np.isfinite(delays).mean():.1%}", shown, f"{false_alerts:.3f}"]


def report_simulated(seeds: range) -> None:
    for name, market in MARKETS.items():
        result = study(market, seeds)
        delays = [delay(trial.onset, trial.alerts) for trial in result.trials]
        rows = [row("`vol_of_vol`", delays, result.false_alerts)]
        rows += [row(rival, *rival_record(score, result)) for rival, score in RIVALS.items()]
        title = (
            f"{name}: {len(delays)} shocks, {SESSIONS * len(seeds)} calm sessions, "
            f"{result.false_bursts:.4f} false `vol_burst` a session"
        )
        headers = ["Detector", "Caught", "Median delay, blocks", "False alerts a session"]
        print_table(title, headers, rows)


def after_event(steps: list[Step], time: str, within: int) -> dict[str, int]:
    """Seconds from an event to the first alert of each kind that fired in time."""
    start = int(dt.datetime.fromisoformat(time).timestamp())
    in_time = [step for step in steps if start < step.block.end <= start + within]
    return {kind: blocks[0].end - start for kind in KINDS if (blocks := fired(in_time, kind))}


def report_real(data: Path) -> None:
    files, events = [], []
    for name, steps in real_runs(data):
        sessions = sum(step.block.last for step in steps)
        counts = [len(fired(steps, kind)) for kind in KINDS]
        sparse = np.mean([step.measures.status == "sparse" for step in steps])
        rate = f"{sum(counts) / sessions:.2f}"
        files.append([f"`{name}`", str(sessions), *map(str, counts), rate, f"{sparse:.0%}"])
        for prefix, event, time, within in EVENTS + SILVER_EVENTS:
            if name.startswith(prefix):
                waits = after_event(steps, time, within)
                found = ", ".join(f"`{kind}` after {wait} s" for kind, wait in waits.items())
                events.append([f"{event}, {time[:10]}", f"`{name}`", found or "missed"])
    print_table("Real events", ["Event", "File", "Alerts"], events)
    headers = ["File", "Sessions", "`vol_of_vol`", "`vol_burst`", "Episodes a session", "Sparse"]
    print_table("Real files, each from a cold start", headers, files)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("MARKET_DATA_DIR"))
    parser.add_argument("--runs", type=int, default=100, help=f"of {SESSIONS} sessions a market")
    parser.add_argument("--seed", type=int, default=1000, help="that of the first run")
    options = parser.parse_args()
    if options.runs > 0:
        report_simulated(range(options.seed, options.seed + options.runs))
    if options.data:
        report_real(options.data)
    else:
        print("\nNo real data: give --data or set MARKET_DATA_DIR.")


if __name__ == "__main__":
    main()
