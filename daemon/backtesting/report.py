"""A finished backtest, in each of its forms."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec

from volstream.daemon.backtesting import tables
from volstream.daemon.backtesting.scoring import Scope, scored
from volstream.daemon.backtesting.track import Track
from volstream.filters.core.summary import cell

_EXCEPTIONS_SHOWN = 5


class Backtest:
    """What `backtest` returns. Printed, it is the summary that the command shows."""

    def __init__(self, tracks: Iterable[Track], scope: Scope) -> None:
        self._found, tallies = scored(tracks, scope)
        self._losses = {name: own.daily_losses("quantile_loss") for name, own in tallies.items()}

    @property
    def verdict(self) -> str:
        """`failed` if a forecast was too narrow; else `passed`, or `too_few` to judge."""
        return self._found.verdict

    def to_dict(self) -> dict[str, Any]:
        """All the findings, as the command's JSON has them."""
        return msgspec.json.decode(msgspec.json.encode(self._found), type=dict[str, Any])

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """The report as one page that needs no other file. With `path`, it is written there."""
        from volstream.daemon.backtesting.page import page_of

        page = page_of(self._found, self._losses)
        if path is not None:
            Path(path).write_text(page, encoding="utf-8")
        return page

    def __repr__(self) -> str:
        shown, horizons = [*tables.overview(self._found)], self._found.horizons
        if name := next(
            (n for n in ("1d", *horizons) if n in horizons and horizons[n].exceptions), None
        ):
            shown.append(tables.exceptions(name, horizons[name].exceptions, _EXCEPTIONS_SHOWN))
        parts = ["\n".join(map(cell, tables.headline(self._found)))]
        return "\n\n".join(parts + [_as_text(table) for table in shown if table.rows])


def _as_text(table: tables.Table) -> str:
    rows = [[*map(cell, row)] for row in (table.headers, *table.rows)]
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in rows)
    return "\n".join(line.rstrip() for line in (f"{table.title}. {table.note}", *lines))
