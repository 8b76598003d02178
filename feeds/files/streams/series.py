"""Keeping each symbol to one series: one venue, one type of row, and one contract at a time."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from volstream.feeds.files.frame import Frame, distinct_texts, grouped, runs
from volstream.feeds.files.text import quoted
from volstream.filters.core.base import Floats
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

# A column named `type` often gives a trade's side, or the kind of its order.
_NO_LABEL = re.compile("|b|s|buy|sell|market|limit", re.IGNORECASE)
# The consolidated tape names its venues by one letter. Their trades make one market.
_ON_TAPE = re.compile("[A-Z]?")
# Contracts that take turns faster than this are listed side by side, and do not roll.
_LEAST_TENURE = 3600 * NANOSECONDS


@dataclass
class _Contract:
    name: str = ""
    factor: float = 1.0
    next_roll: int = 0
    """The earliest time at which another may follow."""
    price: float = 0.0


class Series:
    """What each symbol has been so far, over all the files of one reading."""

    def __init__(self) -> None:
        self._labels: dict[tuple[str, str], str] = {}
        self._contracts: dict[str, _Contract] = {}

    def refuse_mixed(self, frame: Frame, ticks: Ticks, roles: Collection[str]) -> None:
        for role in roles:
            labels, codes = distinct_texts(frame.columns[role])
            unlabelled = _ON_TAPE if role == "venue" and "price" in frame.columns else _NO_LABEL
            telling = np.array([not unlabelled.fullmatch(label) for label in labels], bool)
            if not telling.any():
                continue
            rows = np.flatnonzero(frame.good & telling[codes])
            pairs = ticks.rows["code"][rows].astype(np.int64) * len(labels) + codes[rows]
            for row in np.sort(rows[np.unique(pairs, return_index=True)[1]]).tolist():
                symbol, label = ticks.symbols[ticks.rows["code"][row]], labels[codes[row]]
                if (first := self._labels.setdefault((symbol, role), label)) != label:
                    raise _mixed(frame, row, role, first)

    def roll_factors(self, frame: Frame, ticks: Ticks, role: str, opens: Floats) -> Floats:
        """What makes each new contract begin at the last price of the one before."""
        names, codes = distinct_texts(frame.columns[role])
        factors, times, prices = np.ones(len(frame)), ticks.rows["time"], ticks.rows["price"]
        for symbol, rows in grouped(ticks.rows["code"], frame.good & (prices > 0)):
            held = self._contracts.setdefault(ticks.symbols[symbol], _Contract())
            for code, run in runs(codes, rows):
                first, last, name = run[0], run[-1], names[code]
                if name and held.name and name != held.name:
                    if times[first] < held.next_roll:
                        raise _mixed(frame, first, role, held.name)
                    held.factor = held.factor * held.price / opens[first]
                    held.next_roll = times[first] + _LEAST_TENURE
                    news = f"is a roll: prices now count {held.factor:.6g}x"
                    frame.note(first, "roll", frame.describe(role, first, news))
                factors[run], held.name = held.factor, name or held.name
                held.next_roll, held.price = max(held.next_roll, times[last]), prices[last]
        return factors


def _mixed(frame: Frame, row: int, role: str, other: str) -> VolstreamError:
    column = frame.heading.name(role)
    fault = f"is mixed with {quoted(other)} under one symbol; pick with --where '{column}=VALUE'"
    merge = f", or merge with --column {role}=-" * (role != "instrument")
    return frame.refusal(row, role, fault + merge)
