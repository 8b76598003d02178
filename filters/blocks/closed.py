"""Blocks of any symbols, in the order in which they closed."""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from volstream.filters.blocks.grid import SessionGrid
from volstream.filters.blocks.pauses import DailyPauses
from volstream.filters.blocks.records import Block, SessionTotals, doubt_of
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.blocks.session import OpenSession
from volstream.filters.blocks.state import CLOSED, STRETCHES, Lanes
from volstream.filters.core.base import iso_time
from volstream.filters.core.notices import Notice
from volstream.filters.core.rows import Rows
from volstream.filters.core.table import grown

_STALL_CURE = "no model learns from it until it moves; check that the feed does not repeat old data"

# Successive blocks of one symbol and session: those two, and how many blocks and seconds.
Stretch: TypeAlias = tuple[str, SessionGrid, int, int]


class ClosedBlocks(NamedTuple):
    rows: Rows[BlockRow]
    stretches: list[Stretch]
    days: dict[int, SessionTotals]  # by the index of a session's last block, a stretch by itself
    notices: dict[int, list[Notice]]  # likewise

    def blocks(self) -> Iterator[Block]:
        owners = ((symbol, grid) for symbol, grid, count, _ in self.stretches for _ in range(count))
        for index, (row, owner) in enumerate(zip(self.rows, owners, strict=True)):
            yield row.block(*owner, self.days.get(index))


class Collector:
    """Takes the blocks that the kernels have closed, and adds what only Python knows of them."""

    def __init__(self, lanes: Lanes) -> None:
        self.sessions: dict[int, tuple[OpenSession, DailyPauses]] = {}  # by lane
        self._lanes, self._rows = lanes, BlockRow.blank(0)
        self._clear()

    def _clear(self) -> None:
        self.count = self._lanes.table.cursor[CLOSED] = 0  # with the hidden ones
        self._shown: list[int] = []
        self._stretches: list[Stretch] = []
        self._days: dict[int, SessionTotals] = {}
        self._notices: dict[int, list[Notice]] = {}

    def make_room(self, blocks: int) -> None:
        """For so many more."""
        if (needed := self.count + blocks) > len(self._rows):
            table, self._rows = self._lanes.table, BlockRow.blank(needed + needed // 4)
            self._rows.array[: self.count] = table.closed[: self.count]
            stretches = grown(table.stretches, len(self._rows))
            self._lanes.table = table._replace(closed=self._rows.array, stretches=stretches)

    def collect(self) -> None:
        """After each call of a kernel, before any session changes."""
        table = self._lanes.table
        if not (found := table.cursor.item(STRETCHES)):
            return
        table.cursor[STRETCHES] = 0
        columns = table.stretches[:found].T.tolist()
        for lane, count, seconds, number, missing, hidden in zip(*columns, strict=True):
            (today, pauses), at = self.sessions[lane], self.count
            self.count += count
            if missing or not number:
                today.count_missing(number, missing, pauses)
            if hidden:
                continue
            if missing and table.closed[at]["stall_begins"]:
                text = f"the price has stalled at {iso_time(self._rows[at].end)}: {_STALL_CURE}"
                self._tell(len(self._shown), Notice("price_stalled", today.symbol, text))
            self._shown += range(at, self.count)
            self._stretches.append((today.symbol, today.grid, count, seconds))
            if not today.is_complete:
                table.closed["complete"][at : self.count] = False

    def close_session(self, today: OpenSession) -> BlockRow:
        """The newest block is its last, and is returned."""
        last = self._rows[self.count - 1]
        symbol, grid, count, seconds = self._stretches.pop()
        if count > 1:  # it has come with the empty blocks before it
            self._stretches.append((symbol, grid, count - 1, seconds - last.seconds))
        self._stretches.append((symbol, grid, 1, last.seconds))
        self._days[len(self._shown) - 1] = today.close(last)
        if last.implausible:
            text = f"{today.session.date}: {doubt_of(last.excess)}"
            self._tell(len(self._shown) - 1, Notice("session_implausible", today.symbol, text))
        return last

    def _tell(self, index: int, notice: Notice) -> None:
        self._notices.setdefault(index, []).append(notice)

    def take(self) -> ClosedBlocks:
        closed = ClosedBlocks(
            self._rows.take(self._shown), self._stretches, self._days, self._notices
        )
        self._clear()
        return closed
