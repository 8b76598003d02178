"""Past daily measures: read from `--history`, and held against the live data's scale."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

from volstream.daemon.settings.engine import EngineSettings
from volstream.feeds.files.options import BadRow, FileOptions
from volstream.filters.daily_series import DailySeries
from volstream.filters.errors import VolstreamError

# By symbol. The key None, from a file without symbols, serves every symbol.
History: TypeAlias = Mapping[str | None, DailySeries]

_RECENT_DAYS = 22
_BAD_ROWS_SHOWN = 5


def load_history(settings: EngineSettings) -> History | None:
    """The file that `history.file` names, if any. Bad rows are logged and left out."""
    if settings.history.file is None:
        return None
    from volstream.feeds.files.daily import read_daily

    path = Path(settings.history.file)
    bad_rows: list[BadRow] = []
    history = read_daily(
        path, FileOptions(), units=settings.history.units, on_bad_row=bad_rows.append
    )
    log = logging.getLogger("volstream.history")
    for row in bad_rows[:_BAD_ROWS_SHOWN]:
        log.warning("%s", row)
    if len(bad_rows) > _BAD_ROWS_SHOWN:
        log.warning("%s has %d more bad rows", path, len(bad_rows) - _BAD_ROWS_SHOWN)
    if not history:
        raise VolstreamError(f"{path} holds no daily measures")
    return history


def recent_band(series: DailySeries) -> tuple[float, float] | None:
    """The lowest and highest variance of the last days; None for a history of prices alone."""
    variances = np.where(series.rv > 0, series.rv, series.bpv)
    recent = variances[variances > 0][-_RECENT_DAYS:]
    return (float(recent.min()), float(recent.max())) if len(recent) else None
