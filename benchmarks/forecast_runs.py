"""The `forecast` model run over real data, as a table with a row for each block."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from msgspec.structs import replace

from benchmarks.bars import CALENDARS, read_bars
from volstream.daemon.engine.members import Members
from volstream.daemon.engine.models import Plan
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.rounds import rounds
from volstream.daemon.engine.settings import EngineSettings
from volstream.feeds import read_ticks
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.model import BlockRun
from volstream.filters.blocks.records import VarianceShares
from volstream.filters.forecast.step import ForecastOutput
from volstream.filters.inputs.events import NO_EVENTS, Events
from volstream.filters.inputs.ticks import Ticks
from volstream.filters.tvhar.preview import Preview, forecast_tomorrow
from volstream.filters.tvhar.step import DailyOutput

FILES = {**CALENDARS, "xagusd": "FX"}
HORIZONS = ("5m", "30m", "2h", "close")
BLOCK_FIELDS = (
    "number",
    "end",
    "seconds",
    "variance",
    "stalled",
    "implausible",
    "excess",
    "from_open",
)
SPAN_FIELDS = (
    "end",
    "level",
    "lower",
    "upper",
    "move_lower",
    "move_upper",
    "base",
    "move_deviation",
)


def ticks_of(data: Path, name: str) -> Iterable[Ticks]:
    """`name` is one of FILES, or a symbol of the stocks."""
    if name in FILES and name not in CALENDARS:
        return read_ticks(next((data / "ticks").glob(f"{name}*")))
    bars = read_bars(data, name) if name in FILES else read_bars(data, "us_stocks", symbol=name)
    prices = (bars[column].to_numpy() for column in ("open", "high", "low", "close"))
    return [Ticks.of_bars(name, bars.index.to_numpy(), 60, *prices)]


def real_tables(data: Path) -> dict[str, pd.DataFrame]:
    """`run` on FILES, and on each of the stocks under its symbol."""
    path = next((data / "minute").glob("us_stocks*"))
    names = [*FILES, *sorted(pd.read_parquet(path, columns=["symbol"])["symbol"].unique())]
    with ProcessPoolExecutor(2) as pool:
        return dict(zip(names, pool.map(partial(real_table, data), names), strict=True))


def real_table(data: Path, name: str) -> pd.DataFrame:
    return run(ticks_of(data, name), FILES.get(name, "XNYS"))[0]


def run(
    batches: Iterable[Ticks], calendar: str, events: Events = NO_EVENTS
) -> tuple[pd.DataFrame, np.ndarray]:
    """The table, and the regressors by block and horizon. Variances are per session."""
    parts, regressors = zip(
        *_parts(batches, EngineSettings(calendar=calendar), events), strict=True
    )
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pd.DataFrame(columns, dtype=float), np.concatenate(regressors)


def _steps(
    batches: Iterable[Ticks], settings: EngineSettings, events: Events
) -> Iterator[tuple[BlockRun, dict]]:
    """Each run of blocks, with the models' outputs and the pattern as it was before."""
    profiles = Profiles(settings)
    builder = BlockBuilder(profiles.rules_for, 1)
    members = Members(profiles, Plan.of("forecast"), None, None)
    for closed in (closed for ticks in batches for closed in builder.close(ticks)):
        for (group,) in rounds(closed, members):
            pattern = group.cohort.models["intraday"].table[0].multiples.copy()
            blocks, outputs = group.run_of(closed), group.inputs(events) | {"pattern": pattern}
            list(group.cohort.step(blocks, outputs))
            yield blocks, outputs


def _parts(
    batches: Iterable[Ticks], settings: EngineSettings, events: Events
) -> Iterator[tuple[dict, np.ndarray]]:
    for blocks, outputs in _steps(batches, settings, events):
        out, days, pattern = (outputs[name] for name in ("forecast", "tvhar", "pattern"))
        rows = blocks.blocks.array
        columns = {name: rows[name] for name in BLOCK_FIELDS}
        columns |= {
            "day": np.full(len(rows), blocks.grid.session.close),
            "blocks": rows["session_blocks"],
            "price": np.where(rows["price"] > 0, rows["price"], np.nan),
            "seen": rows["covered"] * ~rows["missing"] * (rows["price"] > 0),
            "rv": rows["session_rv"],
            "pattern": pattern[np.minimum(rows["number"], len(pattern) - 1)],
            "two_days": np.where(rows["number"] == 0, _two_days_ahead(blocks, days), np.nan),
            **_session_columns(rows, out, days),
        }
        for horizon, spans in zip(HORIZONS, out.spans.array.reshape(len(rows), -1).T, strict=True):
            columns[f"{horizon}.ok"] = spans["trusted"] & ~out.sessions.array["warming_up"]
            columns |= {f"{horizon}.{name}": spans[name] for name in SPAN_FIELDS}
        yield columns, out.regressors.astype(np.float32)


def _session_columns(
    rows: np.ndarray, out: ForecastOutput, days: DailyOutput
) -> dict[str, np.ndarray]:
    """The logs of `today` and `tomorrow`, and their intervals, where those are `ok`."""
    own, rest = out.sessions.array, out.spans.array[len(HORIZONS) - 1 :: len(HORIZONS)]
    ok = rows["complete"] & ~rows["implausible"] & (own["level"] > 0)
    ok &= rows["last"] | (rest["trusted"] & ~own["warming_up"])
    mean, variance = own["tomorrow"], own["tomorrow_variance"]
    if rows["last"][-1]:
        mean, variance = np.array([[days.ensemble(0).forecast], [days.ensemble(0).variance]], float)
    width = days.levels.deviations * np.sqrt(variance)
    with np.errstate(divide="ignore"):
        today = own["forecast"], np.log(own["lower"]), np.log(own["upper"])
    columns = {"tomorrow_level": np.exp(mean + variance / 2)}
    for name, logs in (("today", today), ("tomorrow", (mean, mean - width, mean + width))):
        for end, values in zip(("", "_lower", "_upper"), logs, strict=True):
            columns[name + end] = np.where(ok, values, np.nan)
    return columns


def _two_days_ahead(blocks: BlockRun, days: DailyOutput) -> float:
    """The ensemble, fed its own forecast of today: all that the last close could know."""
    block = blocks.blocks[0]
    if days.ensemble(0).forecast is None or block.number:
        return math.nan
    unseen = replace(block, ret=0.0 if block.price else math.nan, session_rv=0.0).array()[0]
    nothing = VarianceShares(0.0, 1.0)
    own = days.table
    preview = Preview(days.terms, own.memory[:1], own.combined[0], 0.0)
    return forecast_tomorrow(preview, unseen, nothing, days.ensemble(0).forecast, 0.0)[0]
