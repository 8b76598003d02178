"""The `forecast` model run over real data, as a table with a row for each block."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from msgspec.structs import astuple, replace

from benchmarks.bars import CALENDARS, read_bars
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.models import SPECS
from volstream.daemon.settings.engine import EngineSettings
from volstream.feeds import read_ticks
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.records import VarianceShares
from volstream.filters.blocks.run import BlockRow, BlockRun
from volstream.filters.forecast.rows import Span
from volstream.filters.ticks import Ticks
from volstream.filters.tvhar.live import DailyStep
from volstream.filters.tvhar.preview import forecast_tomorrow

FILES = {**CALENDARS, "xagusd": "FX"}
HORIZONS = ("5m", "30m", "2h", "close")
SPAN_FIELDS = ("ok", "end", "level", "lower", "upper", "move_lower", "move_upper", "base", "sd")
BLOCK_FIELDS = (
    *("day", "number", "blocks", "end", "seconds", "variance", "missing", "price", "pattern"),
    *("today", "today_lower", "today_upper", "tomorrow", "tomorrow_lower", "tomorrow_upper"),
    "two_days",
)
COLUMNS = [*BLOCK_FIELDS, *(f"{h}.{field}" for h in HORIZONS for field in SPAN_FIELDS)]


def ticks_of(data: Path, name: str) -> Iterable[Ticks]:
    if name not in CALENDARS:
        return read_ticks(next((data / "ticks").glob(f"{name}*")))
    bars = read_bars(data, name)
    prices = (bars[column].to_numpy() for column in ("open", "high", "low", "close"))
    return [Ticks.of_bars(name, bars.index.to_numpy(), 60, *prices)]


def run(batches: Iterable[Ticks], calendar: str) -> tuple[pd.DataFrame, np.ndarray]:
    """The table, and the regressors by block and horizon. Variances are per session."""
    settings = EngineSettings(calendar=calendar)
    profiles = Profiles(settings)
    builder = BlockBuilder(profiles.rules_for, 1)
    runs = (blocks for ticks in batches for blocks in builder.runs(ticks))
    rows, regressors = zip(*_rows(runs, settings, profiles), strict=True)
    return pd.DataFrame(np.array(rows), columns=COLUMNS), np.array(regressors)


def _rows(
    runs: Iterable[BlockRun], settings: EngineSettings, profiles: Profiles
) -> Iterator[tuple]:
    model = None
    for blocks in runs:
        if model is None:
            grid = profiles.grid_of(blocks)
            model, intraday, history, daily = (
                SPECS[name].build(getattr(settings, name), grid)
                for name in ("forecast", "intraday", "history", "tvhar")
            )
            to_variance = 1 / (1e4 * grid.sessions_per_year)
        pattern = intraday.pattern.multiples
        within = intraday.step(blocks)
        days = daily.step(blocks, history.step(blocks, None, within), within)
        out = model.advance(blocks, within, days)
        spans, outlooks = Span.read(out.spans), model.outlooks(blocks, within, days, out)
        for block, outlook, regressors in zip(blocks.read(), outlooks, out.regressors, strict=True):
            row = [blocks.session.close, block.number, block.session_blocks, block.end]
            row += [block.seconds, block.variance, block.missing or not block.price]
            row += [outlook.price, pattern[min(block.number, len(pattern) - 1)]]
            for day in outlook.today, outlook.tomorrow:
                row += [day.forecast, day.lower, day.upper] if day.status == "ok" else [None] * 3
            row.append(_two_days_ahead(block, days) if block.number == 0 else None)
            for own, span in zip(astuple(outlook.horizons), spans, strict=False):
                ends = own.lower_annualized, own.upper_annualized
                row += [own.status == "ok", span.end, own.level]
                row += [(end or 0) ** 2 * to_variance for end in ends]
                row += [own.move_lower, own.move_upper, span.base, span.move_deviation]
            yield np.array(row, float), regressors.astype(np.float32)


def _two_days_ahead(block: BlockRow, days: DailyStep) -> float | None:
    """The ensemble, fed its own forecast of today: all that the last close could know."""
    if days.ensemble.forecast is None:
        return None
    unseen = replace(block, ret=0.0 if block.price else math.nan, session_rv=0.0).array()[0]
    nothing = VarianceShares(0.0, 1.0)
    return forecast_tomorrow(days.preview, unseen, nothing, days.ensemble.forecast, 0.0)[0]
