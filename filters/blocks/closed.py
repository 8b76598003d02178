"""Blocks of any symbols, in the order in which they closed."""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from volstream.filters.blocks.grid import SessionGrid
from volstream.filters.blocks.pauses import DailyPauses
from volstream.filters.blocks.records import Block, SessionTotals, doubt_of
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.blocks.session import OpenSession
from volstream.filters.blocks.state import CLOSED, Lanes
from volstream.filters.core.base import iso_time
from volstream.filters.core.notices import Notice
from volstream.filters.core.rows import Rows
from volstream.filters.core.table import grown

_STALL_CURE = "no model learns from it until it moves; check that the feed does not repeat old data"

# A block's symbol and session, the row of the batch that closed it, and its seconds.
Origin: TypeAlias = tuple[str, SessionGrid, int, int]


class ClosedBlocks(NamedTuple):
    rows: Rows[BlockRow]
    origins: list[Origin]
    days: dict[int, SessionTotals]  # by the index of a session's last block
    notices: dict[int, list[Notice]]  # likewise

    def blocks(self) -> Iterator[Block]:
        for index, (symbol, grid, _, _) in enumerate(self.origins):
            yield self.rows[index].block(symbol, grid, self.days.get(index))


class Collector:
    """Takes the blocks that the kernels have closed, and adds what only Python knows of them."""

    def __init__(self, lanes: Lanes) -> None:
        self.sessions: dict[int, tuple[OpenSession, DailyPauses]] = {}  # by lane
        self._lanes, self._rows = lanes, BlockRow.blank(0)
        self._clear()

    def _clear(self) -> None:
        self.count = self._lanes.table.cursor[CLOSED] = 0  # with the hidden ones
        self._shown: list[int] = []
        self._origins: list[Origin] = []
        self._days: dict[int, SessionTotals] = {}
        self._notices: dict[int, list[Notice]] = {}

    def make_room(self, blocks: int) -> None:
        """For so many more."""
        if (needed := self.count + blocks) > len(self._rows):
            table, self._rows = self._lanes.table, BlockRow.blank(needed + needed // 4)
            self._rows.array[: self.count] = table.closed[: self.count]
            origins = grown(table.origins, len(self._rows))
            self._lanes.table = table._replace(closed=self._rows.array, origins=origins)

    def collect(self) -> None:
        """After each call of a kernel, before any session changes."""
        table, first = self._lanes.table, self.count
        self.count = table.cursor.item(CLOSED)
        if self.count == first:
            return
        origins = zip(*table.origins[first : self.count].T.tolist(), strict=True)
        for at, (lane, closed_by, number, seconds, missing, hidden) in enumerate(origins, first):
            today, pauses = self.sessions[lane]
            if missing or not number:
                today.count_missing(number, missing, pauses)
            if hidden:
                continue
            self._shown.append(at)
            self._origins.append((today.symbol, today.grid, closed_by, seconds))
            if not today.is_complete:
                table.closed[at]["complete"] = False
            if missing and table.closed[at]["stall_begins"]:
                text = f"the price has stalled at {iso_time(self._rows[at].end)}: {_STALL_CURE}"
                self._tell(Notice("price_stalled", today.symbol, text))

    def close_session(self, today: OpenSession) -> BlockRow:
        """The newest block is its last, and is returned."""
        last = self._rows[self.count - 1]
        self._days[len(self._origins) - 1] = today.close(last)
        if last.implausible:
            text = f"{today.session.date}: {doubt_of(last.excess)}"
            self._tell(Notice("session_implausible", today.symbol, text))
        return last

    def _tell(self, notice: Notice) -> None:
        self._notices.setdefault(len(self._origins) - 1, []).append(notice)

    def take(self) -> ClosedBlocks:
        closed = ClosedBlocks(
            self._rows.take(self._shown), self._origins, self._days, self._notices
        )
        self._clear()
        return closed
