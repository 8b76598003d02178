"""One basket's price, from its members' reports. Only a deadline makes their order matter."""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from volstream.filters.baskets.pending import RETURN_UNIT, Groups
from volstream.filters.baskets.report import Report
from volstream.filters.baskets.result import Coverage
from volstream.filters.baskets.settings import MOST_MEMBERS, Basket
from volstream.filters.blocks.grid import session_grid
from volstream.filters.core.base import Snapshot
from volstream.filters.core.state import Stateful, Stored
from volstream.filters.inputs.sessions import Calendar, Session

_LARGEST_LOG = 600.0  # keeps the price a float
# A member by pattern leaves once its block is this overdue, and older returns are no news.
_LONGEST_SILENCE = 7 * 86_400
# For a member that still owes an earlier block: enough for one that has just come back.
_SHORT_WAIT_SECONDS = 2.0


class Member(msgspec.Struct, gc=False):
    bit: int  # its place in a set of members
    weight: float = 1.0
    end: int = 0  # of its newest report,
    next_end: int = 0  # and of the one that it owes
    of_bars: bool = False


class BasketBlock(NamedTuple):
    end: int
    seconds: int  # of a whole block
    open: float
    close: float  # 0 if no member had a new price
    coverage: Coverage


class Composition(Stateful):
    """A block closes when every member has reported it, or at a deadline."""

    _members: Stored[dict[str, Member]]
    _pending: Stored[Groups]
    _is_weighted: Stored[bool]
    _log_price: Stored[float]
    _opening: Stored[float] = 0.0  # the log price with what came before the session's open
    _opened: Stored[bool] = False  # the session has had a price
    _session_close: Stored[int] = 0
    _seconds: Stored[int]  # of a whole block. It follows `_longest` from the next session on
    _longest: Stored[int] = 0  # of any member's blocks
    closed: Stored[int] = 0  # the end of the last block
    newest: Stored[int] = 0  # of any report
    _next: tuple[int, int] | None  # what `_look_ahead` last gave, while it holds
    _awaited = 0  # members that have not reported that block

    def __init__(self, basket: Basket, calendar: Calendar, seconds: int, price: float) -> None:
        self._basket, self._calendar, self._seconds = basket, calendar, seconds
        self._members, self._pending, self._log_price = {}, Groups(), math.log(price)
        self._is_weighted = bool(basket.weights)
        # As of the last closed block: sets of members, by the end of the block that they owe.
        self._owing: dict[int, int] = {}
        self._follow_settings()

    def has_had(self, symbol: str, end: int) -> bool:
        return symbol in self._members and end <= self._members[symbol].end

    def is_open_at(self, end: int) -> bool:
        """Whether a member's block with this end is in one of its own that is yet to close."""
        spans = self._calendar.session_at(end - 1).spans
        return end > self.closed and any(start < end <= close for start, close in spans)

    def take(self, symbol: str, end: int, report: Report) -> bool:
        """False for a repeat, and for a member too many."""
        if (member := self._members.get(symbol)) is None:
            if len(self._members) >= MOST_MEMBERS:
                return False
            member, self._next = self._add(symbol), None
        if end <= member.end:
            return False
        next_end, seconds, ret, gap, has_price, is_new, stalled, of_bars, _ = report
        owed, bit = member.next_end, 1 << member.bit
        member.end, member.next_end, member.of_bars = end, next_end, of_bars
        if end > self.newest:
            self.newest = end
        if end > self.closed - _LONGEST_SILENCE:
            group = self._pending[end, next_end, seconds, end - owed > _LONGEST_SILENCE]
            group.ret += round(member.weight * ret / RETURN_UNIT)
            if gap:
                group.gap += round(member.weight * gap / RETURN_UNIT)
            group.is_new |= is_new
            group.members |= bit
            if stalled:
                group.stalled |= bit
            elif not has_price:
                group.priceless |= bit
        if self._next and end <= self._next[0]:
            self._next = None
        elif self._next and owed <= self._next[1] < next_end:
            self._awaited -= 1
        return True

    def forget(self, symbol: str) -> None:
        """Its next report may be of any time."""
        if member := self._members.get(symbol):
            member.end = member.next_end = 0
            self._pending.keep_only(~(1 << member.bit))  # its blocks may lie years ahead
            self.newest = max(self.closed, *(own.end for own in self._members.values()))
            self._next = None

    def close(self, deadline: int = 0) -> Iterator[BasketBlock]:
        """Every block that all members have reported.

        Up to the end `deadline`, it does not wait for those that the first such block lacks.
        """
        excused: set[str] | None = None
        while bounds := self._look_ahead():
            is_overdue = bounds[1] <= deadline
            if is_overdue and self._awaited:
                late = self._late(bounds[1])
                if not late <= (excused := excused or late):
                    return
            # Before a first deadline, nobody knows which symbols a pattern will match.
            elif self._awaited or not (is_overdue or self.closed or self._is_weighted):
                return
            yield self._close(*bounds)

    def waiting(self, now: int) -> tuple[int, float] | None:
        """The end of a block that is held up, and for how many seconds it should wait."""
        if not (bounds := self._look_ahead()) or self.newest < (end := bounds[1]):
            return None
        if end > now and any(0 < own.end <= now for own in self._members.values()):
            return None  # one member's clock is ahead
        late = [self._members[symbol] for symbol in self._late(end)]
        if self.closed and all(own.next_end <= self.closed for own in late):
            return end, min(self._basket.wait_seconds, _SHORT_WAIT_SECONDS)
        return end, self._basket.wait_seconds + self._seconds * any(own.of_bars for own in late)

    def _late(self, end: int) -> set[str]:
        return {symbol for symbol, own in self._members.items() if own.next_end <= end}

    def _look_ahead(self) -> tuple[int, int] | None:
        """The bounds of the block that the oldest pending report goes into."""
        if self._next or not self._pending or self.newest <= self.closed:
            return self._next
        second = max(self._pending.first_end - 1, self.closed)
        session = self._calendar.session_at(second)
        grid = session_grid(
            session, self._calendar.session_at(session.close), self._length(session)
        )
        start, end = grid.bounds[bisect.bisect_right(grid.bounds, second, key=lambda own: own[1])]
        self._next, self._awaited = (start, end), len(self._late(end))
        return self._next

    def _length(self, session: Session) -> int:
        if not self.closed:
            firsts = (key[2] for key in self._pending if key[0] <= session.close)
            return max(self._seconds, *firsts, 0)
        return max(self._seconds, self._longest * (session.close != self._session_close))

    def _close(self, start: int, end: int) -> BasketBlock:
        session = self._calendar.session_at(start)
        if session.close != self._session_close:
            self._seconds, self._session_close = self._length(session), session.close
            self._opened, self._opening = False, self._log_price
        ret = gap = joining = priceless = stalled = 0
        is_new = False
        for key, group in self._pending.take_through(end):
            self._longest, others = max(self._longest, key.seconds), ~group.members
            self._owing = {at: left for at, own in self._owing.items() if (left := own & others)}
            self._owing[key.next_end] = self._owing.get(key.next_end, 0) | group.members
            # By pattern a symbol joins a block later, so that no block need wait for a newcomer.
            if key.joins and self.closed and not self._is_weighted:
                joining |= group.members
                continue
            joining &= others
            ret += group.ret
            gap += group.ret if key.end <= session.open else group.gap
            if key.end > session.open:
                is_new |= group.is_new
                priceless = priceless & others | group.priceless
                stalled = stalled & others | group.stalled
        self.closed, self._next = end, None
        coverage = self._coverage(joining, priceless, stalled)
        unit = RETURN_UNIT / (1 if self._is_weighted else max(coverage.members, 1))
        before, self._log_price = self._log_price, _bounded(self._log_price + ret * unit)
        # A flat bar would pass for a stalled price, which is for the members to tell.
        is_new &= ret != 0 or not self._opened
        if not self._opened:
            before = self._opening = _bounded(self._opening + gap * unit)
        self._opened |= is_new
        prices = math.exp(before), is_new * math.exp(self._log_price)
        return BasketBlock(end, self._seconds, *prices, coverage)

    def _coverage(self, joining: int, late: int, stalled: int) -> Coverage:
        known = 0
        for next_end, owing in list(self._owing.items()):
            if next_end < self.closed - _LONGEST_SILENCE and not self._is_weighted:
                self._let_go(self._owing.pop(next_end))
                continue
            known |= owing
            late |= owing * (next_end <= self.closed)
        count = len(self._members) if self._is_weighted else (known & ~joining).bit_count()
        unknown = ~known if self._is_weighted and known.bit_count() < count else 0
        sets = {"late": late & ~joining, "stalled": stalled & ~late, "unknown": unknown}
        return Coverage.of(count, **{why: self._named(own) for why, own in sets.items() if own})

    def _named(self, members: int) -> list[str]:
        return [symbol for symbol, own in self._members.items() if members >> own.bit & 1]

    def _let_go(self, members: int) -> None:
        for symbol in self._named(members):
            if self._members[symbol].end <= self.closed:
                self._bits ^= 1 << self._members.pop(symbol).bit

    def _add(self, symbol: str) -> Member:
        bit = (~self._bits & (self._bits + 1)).bit_length() - 1  # the lowest that is free
        self._bits |= 1 << bit
        return self._members.setdefault(symbol, Member(bit))

    def _follow_settings(self) -> None:
        """What is pending keeps the weights that it came with, if they are of the same kind."""
        basket, members = self._basket, self._members
        self._members = {symbol: own for symbol, own in members.items() if basket.weight_of(symbol)}
        kept = sum(1 << own.bit for own in self._members.values())
        self._pending.keep_only(kept)
        for group in self._pending.values() if self._is_weighted != bool(basket.weights) else ():
            group.ret = group.gap = 0
        self._owing = {at: own & kept for at, own in self._owing.items() if own & kept}
        self._bits, self._is_weighted = kept, bool(basket.weights)
        for symbol, weight in basket.weights.items():
            if weight and symbol not in self._members:
                self._add(symbol)
        for symbol, member in self._members.items():
            member.weight = basket.weight_of(symbol)
        self._next = None

    def _dump(self) -> Snapshot:
        return super()._dump() | {"owing": [[at, hex(own)] for at, own in self._owing.items()]}

    def _load(self, fields: Snapshot) -> None:
        super()._load(fields)
        self._owing = {at: int(own, 16) for at, own in fields["owing"]}
        self._follow_settings()


def _bounded(log_price: float) -> float:
    return min(max(log_price, -_LARGEST_LOG), _LARGEST_LOG)
