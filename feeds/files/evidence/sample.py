"""The first rows of a file as they have been read, with the columns that the reading ignores."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from volstream.feeds.files.frame import Frame, Mask, distinct_texts, latest
from volstream.feeds.files.tables.table import Table
from volstream.feeds.files.values.numbers import DecimalMark, read_numbers
from volstream.filters.core.base import Floats, Ints
from volstream.filters.inputs.ticks import Ticks

RANGE = ("open", "high", "low")
_SPARE = "spare "


def spare_places(table: Table) -> list[int]:
    return sorted(set(range(len(table.heading.names))) - set(table.heading.positions.values()))


def with_spares(table: Table, places: Iterable[int]) -> Table:
    """The same table, whose frames have these columns too, under `spare_role`."""
    if not (more := {spare_role(place): place for place in places}):
        return table
    wider = copy(table)
    wider.heading = replace(table.heading, positions={**table.heading.positions, **more})
    return wider


def spare_role(place: int) -> str:
    return f"{_SPARE}{place}"


@dataclass
class Sample:
    """Of each frame its good rows with a price, in the file's order."""

    frames: list[Frame]
    kept: list[Mask]
    ticks: Ticks
    mark: DecimalMark

    def __len__(self) -> int:
        return len(self.ticks)

    def numbers(self, role: str) -> Floats:
        """As written, and NaN where a cell holds none."""
        parts = zip(self.frames, self.kept, strict=True)
        return np.concatenate([read_numbers(frame, role, self.mark)[kept] for frame, kept in parts])

    def labels(self, role: str) -> tuple[list[str], Ints]:
        """Of a sample of one frame: the different cells, and which each row has."""
        texts, codes = distinct_texts(self.frames[0].columns[role])
        used, places = np.unique(codes[self.kept[0]], return_inverse=True)
        return [texts[code] for code in used.tolist()], places

    @cached_property
    def steps(self) -> "Steps":
        return Steps(self.ticks.rows["time"], self.ticks.rows["code"])

    @cached_property
    def final(self) -> Ints:
        """Of the rows with one stamp, as of a bar that grows, the newest."""
        steps, falls = self.steps, np.sign(np.diff(self.ticks.rows["time"])).sum() < 0
        earlier = (steps.after if falls else steps.before)[steps.gaps == 0]
        return np.delete(np.arange(len(self)), earlier)


class Steps:
    """From each row to the next of its series, in order of time."""

    def __init__(self, times: Ints, series: Ints) -> None:
        self._order = order = np.lexsort((times, series))
        joined = np.flatnonzero(np.diff(series[order]) == 0)
        self.before: Ints = order[joined]
        self.after: Ints = order[joined + 1]
        self.gaps: Ints = times[self.after] - times[self.before]

    def first_with_its_stamp(self) -> Ints:
        """For each row, the one that stands for all those of its series and time."""
        is_first = np.ones(len(self._order), bool)
        is_first[self.after[self.gaps == 0]] = False
        firsts = np.empty_like(self._order)
        firsts[self._order] = self._order[latest(is_first[self._order])]
        return firsts
