"""Why the time goes back in mid-file: a second symbol begins, in a column that nobody named."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from volstream.feeds.files.evidence.roles import second_symbol_error
from volstream.feeds.files.evidence.sample import spare_role
from volstream.feeds.files.frame import Frame
from volstream.filters.core.base import Ints
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

GOING_BACK = 300 * NANOSECONDS  # further than a feed's disorder
_LEAST_ROWS = 5  # of a run; fewer are stray stamps
_STRIDE = 32  # rows between those that the quick look compares


class _Run(NamedTuple):
    """Rows of one symbol between two steps back."""

    symbol: str
    first: int
    last: int
    rows: int
    labels: list[str | None]  # of the spare columns; None where its ends differ


class BackSteps:
    """A quick look at each frame."""

    def __init__(self) -> None:
        self._last = np.zeros(0, np.int64)

    def direction_if_any(self, times: Ints) -> int:
        """Where the times go against their direction, that: -1 in a file of the newest first."""
        few = times[:: _STRIDE if len(times) > _STRIDE**3 else 1]
        few = np.concatenate([self._last, few[few > 0], times[-1:][times[-1:] > 0]])
        self._last = few[-1:]
        steps = np.diff(few)
        direction = int(np.sign(np.sign(steps).sum()))
        return direction * bool((direction * steps < -GOING_BACK).any())


def refuse_a_second_series(
    frames: Iterable[tuple[Frame, Ticks]], spares: list[int], direction: int
) -> None:
    """Where two runs of one symbol cover the same hours, and a column tells them apart."""
    runs: list[_Run] = []
    for frame, ticks in frames:
        for run in _runs_in(frame, ticks, spares, direction):
            if runs and runs[-1].symbol == run.symbol and run.first >= runs[-1].last - GOING_BACK:
                old = runs.pop()
                labels = [
                    a if a == b else None for a, b in zip(old.labels, run.labels, strict=True)
                ]
                run = _Run(run.symbol, old.first, run.last, old.rows + run.rows, labels)
            if runs and run.rows >= _LEAST_ROWS <= runs[-1].rows and _overlap(runs[-1], run):
                pairs = zip(spares, runs[-1].labels, run.labels, strict=True)
                for place, one, other in sorted(pairs, key=lambda pair: "." in (pair[1] or "")):
                    if one and other and one != other:
                        name = frame.heading.names[place]
                        raise second_symbol_error(frame.path, name, place, [one, other])
            runs = [*runs[-1:], run]


def _overlap(one: _Run, other: _Run) -> bool:
    shared = min(one.last, other.last) - max(one.first, other.first)
    shorter = min(one.last - one.first, other.last - other.first)
    return one.symbol == other.symbol and 2 * shared > shorter


def _runs_in(frame: Frame, ticks: Ticks, spares: list[int], direction: int) -> Iterable[_Run]:
    """Symbols that take turns row by row are passed over, as their runs are too short."""
    rows = np.flatnonzero(frame.good & ticks.priced)
    times, codes = direction * ticks.rows["time"][rows], ticks.rows["code"][rows]
    cuts = np.flatnonzero((np.diff(times) < -GOING_BACK) | (np.diff(codes) != 0)) + 1
    edges = np.concatenate([[0], cuts, [len(rows)]])
    for place in np.flatnonzero(np.diff(edges) >= _LEAST_ROWS).tolist():
        start, end = int(edges[place]), int(edges[place + 1]) - 1
        cells = ({frame.cell(spare_role(p), int(rows[at])) for at in (start, end)} for p in spares)
        labels = [own.pop() if len(own) == 1 else None for own in cells]
        symbol = ticks.symbols[codes[start]]
        yield _Run(symbol, int(times[start]), int(times[end]), end - start + 1, labels)
