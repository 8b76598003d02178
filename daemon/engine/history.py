"""Past daily measures, read from `--history`."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

from volstream.daemon.settings.engine import EngineSettings
from volstream.feeds.files.options import FILTERED, BadRow, FileOptions
from volstream.filters.daily_series import DailySeries
from volstream.filters.errors import VolstreamError

# By symbol. The key None, from a file without symbols, serves every symbol.
History: TypeAlias = Mapping[str | None, DailySeries]

_BAD_ROWS_SHOWN = 5
_SETTING_OF = {"date-order": "date_order=", "column": "columns."}


def load_history(settings: EngineSettings) -> History | None:
    """The file that `history.file` names, if any. Bad rows are logged and left out."""
    if settings.history.file is None:
        return None
    from volstream.feeds.files.daily import read_daily

    own, path = settings.history, Path(settings.history.file)
    options = FileOptions(
        columns=own.columns, date_order=own.date_order, decimal=own.decimal, encoding=own.encoding
    )
    reported: list[BadRow] = []
    try:
        history = read_daily(path, options, units=own.units, on_bad_row=reported.append)
    except VolstreamError as error:
        raise VolstreamError(_with_settings_for_options(str(error))) from None
    bad_rows = [row for row in reported if row.reason not in FILTERED]
    log = logging.getLogger("volstream.history")
    for row in bad_rows[:_BAD_ROWS_SHOWN]:
        log.warning("%s", _with_settings_for_options(str(row)))
    if len(bad_rows) > _BAD_ROWS_SHOWN:
        log.warning("%s has %d more bad rows", path, len(bad_rows) - _BAD_ROWS_SHOWN)
    if not history:
        raise VolstreamError(f"{path} holds no daily measures")
    return history


def _with_settings_for_options(text: str) -> str:
    """The reader's advice names options, which here would apply to the tick files."""
    return re.sub(
        r"--(units|date-order|decimal|encoding|column)\b ?",
        lambda found: f"--set history.{_SETTING_OF.get(found[1], found[1] + '=')}",
        text,
    )
