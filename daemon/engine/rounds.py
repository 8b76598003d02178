"""Closed blocks, divided into as few calls of each model as the order of learning allows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from volstream.daemon.engine.cohort import Cohort
from volstream.daemon.engine.members import Member, Members
from volstream.filters.blocks.closed import ClosedBlocks
from volstream.filters.blocks.grid import SessionGrid
from volstream.filters.blocks.model import BlockRun
from volstream.filters.core.notices import Notice
from volstream.filters.events.agenda import agenda_of
from volstream.filters.incidents.step import Markets
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.events import Events

# A symbol's close or first block takes Python a millisecond or more, and brings its days into
# memory. A round has so many of those at most, so that the daemon stays responsive.
_MOST_SLOW_BLOCKS = 16


@dataclass(slots=True)
class Group:
    """A round's blocks of one cohort and session."""

    cohort: Cohort
    grid: SessionGrid
    places: list[int] = field(default_factory=list)  # among the closed blocks
    rows: list[int] = field(default_factory=list)
    symbols: list[str] = field(default_factory=list)
    firsts: dict[int, int] = field(default_factory=dict)
    histories: dict[int, DailySeries] = field(default_factory=dict)  # to start from, by index
    slow: list[int] = field(default_factory=list)  # indices
    notices: list[tuple[int, Notice]] = field(default_factory=list)

    def run_of(self, closed: ClosedBlocks) -> BlockRun:
        places, symbols = self.places, self.symbols
        blocks = closed.rows if len(places) == len(closed.rows) else closed.rows.take(places)
        days = {i: closed.days[places[i]] for i in self.slow if places[i] in closed.days}
        rows = np.array(self.rows, np.int64)
        return BlockRun(blocks, rows, symbols, self.grid, self.firsts, days, self.notices)

    def inputs(self, events: Events, markets: Markets | None = None) -> dict[str, Any]:
        """What models may name as an input, beside other models."""
        agenda = agenda_of(events, self.cohort.calendar, self.grid.session)
        return {"histories": self.histories, "agenda": agenda, "markets": markets}


def rounds(closed: ClosedBlocks, members: Members) -> Iterator[list[Group]]:
    """Each must be done before the next is asked for.

    A round ends before a block that must not be stepped together with its symbol's last one: either
    closes a session, or may be where a history comes or is refused.
    """
    groups: dict[tuple[Cohort, SessionGrid], Group] = {}
    met: dict[str, tuple[Member, Group, bool]] = {}  # and whether more of its blocks may follow
    slow, place, days, waiting = 0, 0, closed.days, closed.stretches[::-1]
    while waiting:
        symbol, grid, count, seconds = waiting.pop()
        if known := met.get(symbol):
            member, group, goes_on = known
        if not (known and goes_on and group.grid is grid and place not in days):
            if known or slow >= _MOST_SLOW_BLOCKS:
                yield [*groups.values()]
                groups, met, slow = {}, {}, 0
            is_slow, notices = place in days, []
            if symbol not in members or members[symbol].cohort.grid[0] != grid.seconds:
                is_slow, notices = True, members.move_to(grid, symbol)
            member = members[symbol]
            if (key := (member.cohort, grid)) not in groups:
                groups[key] = Group(*key)
            group = groups[key]
            index = group.firsts[member.row] = len(group.rows)
            is_alone = place in days or member.awaits_history
            if member.awaits_history:
                group.histories[index], more = members.start(symbol, grid, closed.rows[place].end)
                notices += more
            if is_slow or is_alone:
                slow += 1
                group.slow.append(index)
            group.notices += [(index, notice) for notice in notices]
            is_alone = is_alone or member.row in member.cohort.history.unconfirmed
            met[symbol] = member, group, not is_alone
            if is_alone and count > 1:
                own = closed.rows[place].seconds
                waiting.append((symbol, grid, count - 1, seconds - own))
                count, seconds = 1, own
        member.seconds += seconds
        group.places += range(place, place := place + count)
        group.rows += [member.row] * count
        group.symbols += [symbol] * count
    if groups:
        yield [*groups.values()]
