"""The `forecast` model run over real data, as a table with a row for each block."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.bars import CALENDARS, read_bars
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.models import SPECS
from volstream.daemon.settings.engine import EngineSettings
from volstream.feeds import read_ticks
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.records import Block, SessionShape, VarianceShares
from volstream.filters.forecast.model import TermStructure
from volstream.filters.ticks import Ticks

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


class _Watched(TermStructure):
    """Keeps the regressors, from which the priors are fitted."""

    def _advance(self, *inputs):
        self.seen = super()._advance(*inputs)
        return self.seen


def run(batches: Iterable[Ticks], calendar: str) -> tuple[pd.DataFrame, np.ndarray]:
    """The table, and the regressors by block and horizon. Variances are per session."""
    settings = EngineSettings(calendar=calendar)
    profiles = Profiles(settings)
    builder = BlockBuilder(profiles.rules_for, 1)
    blocks = (block for ticks in batches for block in builder.update(ticks))
    rows, regressors = zip(*_rows(blocks, settings, profiles), strict=True)
    return pd.DataFrame(np.array(rows), columns=COLUMNS), np.array(regressors)


def _rows(blocks: Iterable[Block], settings: EngineSettings, profiles: Profiles) -> Iterator[tuple]:
    model = None
    for block in blocks:
        if model is None:
            grid = profiles.grid_of(block)
            model = _Watched(settings.forecast, grid)
            intraday, history, daily = (
                SPECS[name].build(getattr(settings, name), grid)
                for name in ("intraday", "history", "tvhar")
            )
            to_variance = 1 / (1e4 * grid.sessions_per_year)
        pattern = intraday.pattern.multiples[min(block.number, grid.blocks_per_session - 1)]
        within = intraday.step(block)
        days = daily.step(block, history.step(block, None, within), within)
        outlook = model.step(block, within, days)
        spans, regressors, _ = model.seen
        row = [block.session.close, block.number, block.session_blocks, block.end, block.seconds]
        row += [block.variance, block.missing or not block.price, block.price, pattern]
        for day in outlook.today, outlook.tomorrow:
            row += [day.forecast, day.lower, day.upper] if day.status == "ok" else [None] * 3
        row.append(_two_days_ahead(block, days) if block.number == 0 else None)
        horizons = [getattr(outlook.horizons, f) for f in outlook.horizons.__struct_fields__]
        for own, span in zip(horizons, spans, strict=True):
            ends = [
                (end or 0) ** 2 * to_variance
                for end in (own.lower_annualized, own.upper_annualized)
            ]
            row += [own.status == "ok", span["end"], own.level, *ends]
            row += [own.move_lower, own.move_upper, span["base"], span["move_deviation"]]
        yield np.array(row, float), regressors.astype(np.float32)


def _two_days_ahead(block: Block, days) -> float | None:
    """The ensemble, fed its own forecast of today: all that the last close could know."""
    if days.ensemble.forecast is None:
        return None
    unseen = block._replace(ret=0.0 if block.price else math.nan, shape=SessionShape())
    nothing = VarianceShares(0.0, 1.0)
    return days.preview.given(unseen, nothing, days.ensemble.forecast, 0.0).forecast
