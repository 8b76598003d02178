"""Keeping each symbol to one series: one venue, one type of row, and one contract at a time."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from volstream.feeds.files.frame import Frame, Mask, distinct
from volstream.feeds.files.options import BadRow
from volstream.feeds.files.tables.table import Table
from volstream.feeds.files.text import quoted, readable
from volstream.filters.base import Floats, Ints
from volstream.filters.errors import VolstreamError
from volstream.filters.ticks import NANOSECONDS, Ticks

# A column named `type` often gives a trade's side, or the kind of its order.
_NO_LABEL = re.compile("|b|s|buy|sell|market|limit", re.IGNORECASE)
# The consolidated tape names its venues by one letter. Their trades make one market.
_ON_TAPE = re.compile("[A-Z]?")
# Contracts that take turns faster than this are listed side by side, and do not roll.
_LEAST_TENURE = 3600 * NANOSECONDS


class _Contract(NamedTuple):
    name: bytes
    factor: float = 1.0
    next_roll: int = 0
    """The earliest time at which another may follow."""
    price: float = 0.0


class Series:
    """What each symbol has been so far, over all the files of one reading."""

    def __init__(self) -> None:
        self._labels: dict[tuple[str, str], str] = {}
        self._contracts: dict[str, _Contract] = {}

    def refuse_mixed(
        self, table: Table, frame: Frame, ticks: Ticks, roles: Collection[str]
    ) -> None:
        for role in roles:
            cells, codes = distinct(frame.columns[role])
            labels = [readable(cell).strip() for cell in cells]
            unlabelled = _ON_TAPE if role == "venue" and "price" in frame.columns else _NO_LABEL
            telling = np.array([not unlabelled.fullmatch(label) for label in labels], bool)
            rows = np.flatnonzero(frame.good & telling[codes])
            pairs = ticks.rows["code"][rows].astype(np.int64) * len(cells) + codes[rows]
            for row in np.sort(rows[np.unique(pairs, return_index=True)[1]]).tolist():
                symbol, label = ticks.symbols[ticks.rows["code"][row]], labels[codes[row]]
                if (first := self._labels.setdefault((symbol, role), label)) != label:
                    raise _mixed(table, frame, row, role, first)

    def roll_factors(
        self, table: Table, frame: Frame, ticks: Ticks, role: str, opens: Floats
    ) -> Floats:
        """What makes each new contract begin at the last price of the one before."""
        names, codes = distinct(frame.columns[role])
        factors, times = np.ones(len(frame)), ticks.rows["time"]
        for symbol, rows in by_symbol(ticks, frame.good & (ticks.rows["price"] > 0)):
            for run in np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1):
                first, last, name = run[0], run[-1], names[codes[run[0]]].strip()
                held = self._contracts.get(symbol, _Contract(name))
                if name and held.name and name != held.name:
                    if times[first] < held.next_roll:
                        raise _mixed(table, frame, first, role, readable(held.name))
                    factor = held.factor * held.price / opens[first]
                    held = _Contract(name, factor, times[first] + _LEAST_TENURE)
                    text = frame.describe(role, first, f"is a roll: prices now count {factor:.6g}x")
                    frame.problems.append(BadRow(frame.path, int(frame.lines[first]), "roll", text))
                factors[run] = held.factor
                next_roll, price = max(held.next_roll, times[last]), ticks.rows["price"][last]
                self._contracts[symbol] = _Contract(
                    name or held.name, held.factor, next_roll, price
                )
        return factors


def by_symbol(ticks: Ticks, wanted: Mask) -> Iterator[tuple[str, Ints]]:
    """Each symbol, and the places of its wanted rows."""
    rows, codes = np.flatnonzero(wanted), ticks.rows["code"]
    rows = rows[np.argsort(codes[rows], kind="stable")]
    parts = np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1)
    return ((ticks.symbols[codes[part[0]]], part) for part in parts if len(part))


def _mixed(table: Table, frame: Frame, row: int, role: str, other: str) -> VolstreamError:
    column = table.heading.names[table.heading.positions[role]]
    fault = f"is mixed with {quoted(other)} under one symbol; pick with --where '{column}=VALUE'"
    merge = f", or merge with --column {role}=-" * (role != "instrument")
    return frame.refusal(row, role, fault + merge)
