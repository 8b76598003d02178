"""The checks between a user's blocks and a block model. The engine needs none, and skips them."""

import datetime as dt
from collections.abc import Iterable, Mapping

from volstream.filters.blocks.records import Block
from volstream.filters.core.base import DAY_SECONDS, Grid, iso_time
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.arguments import require_count, require_positive
from volstream.filters.inputs.sessions import Session

_SATURDAY = 5
_ADVICE = 'give one symbol\'s blocks, as in blocks_of(ticks, calendar)["SPY"]'


class BlockChecks:
    """Takes the grid from the first block, and holds every block to it and to what was told."""

    def __init__(
        self,
        blocks_per_session: int | None,
        sessions_per_year: float | None,
        block_seconds: int | None = None,
    ) -> None:
        if blocks_per_session is not None:
            require_count("blocks_per_session", blocks_per_session, 1)
        if sessions_per_year is not None:
            require_positive("sessions_per_year", sessions_per_year)
        if block_seconds is not None:
            require_count("block_seconds", block_seconds, 1)
        self.size, self._per_year = blocks_per_session, sessions_per_year
        self._seconds = block_seconds
        self.grid: Grid | None = None
        self.symbol, self._blocks = "", 0

    def admit(self, block: Block, last_end: int) -> Grid:
        """The grid, if this block may follow the one that ended at `last_end`."""
        if not isinstance(block, Block):
            raise VolstreamError(f"expected a Block, not {type(block).__name__}; {_ADVICE}")
        if self.grid and block.symbol != self.symbol:
            raise VolstreamError(
                f"a block of {block.symbol!r} follows those of {self.symbol!r}; "
                "give each symbol an estimator of its own"
            )
        if block.end <= last_end:
            raise VolstreamError(
                f"the block that ends at {iso_time(block.end)} is not after the last, which ended "
                f"at {iso_time(last_end)}; give each block once, oldest first"
            )
        grid = self.grid or self._grid_of(block)
        if block.grid_seconds not in (0, grid.block_seconds):
            raise VolstreamError(
                f"these blocks last {block.grid_seconds} seconds, but the estimator's "
                f"block_seconds is {grid.block_seconds}"
            )
        if self._per_year is None and block.last:
            _require_week(block, every_day=grid.sessions_per_year == 365)
        self.grid, self.symbol, self._blocks = grid, block.symbol, self._blocks + 1
        return grid

    def described(self, estimator: str) -> str:
        if self.grid is None:
            return estimator
        seconds, _, per_year = self.grid
        seen = f"{self._blocks:,} blocks of {seconds} s, {per_year:g} sessions a year"
        return f"<{estimator} on {self.symbol!r}: {seen}>"

    def _grid_of(self, block: Block) -> Grid:
        seconds = block.grid_seconds or self._seconds or block.seconds
        size = -(-block.session.regular_seconds // seconds)
        # The short block before a lunch break may be counted or not.
        if self.size is not None and not 0 <= self.size - size <= (len(block.session.spans) > 1):
            raise VolstreamError(
                f"a session has {size} of these {seconds}-second blocks, but the estimator's "
                f"blocks_per_session is {self.size}"
            )
        per_year = self._per_year or _sessions_per_year(block.session)
        return Grid(self._seconds or seconds, self.size or size, per_year)


def listed(blocks: Iterable[Block]) -> list[Block]:
    """Also from what `blocks_of` gives, if that has one symbol."""
    if isinstance(blocks, Mapping) and len(blocks) == 1:
        (blocks,) = blocks.values()
    if isinstance(blocks, Mapping | Block) or not isinstance(blocks, Iterable):
        raise VolstreamError(f"expected a list of blocks, not {type(blocks).__name__}; {_ADVICE}")
    return list(blocks)


def _sessions_per_year(session: Session) -> float:
    """Those of the calendars `24/7` and `FX` for sessions like theirs, and else an exchange's."""
    if session.regular_seconds < DAY_SECONDS:
        return 252.0
    return 260.0 if session.open % DAY_SECONDS else 365.0


def _require_week(block: Block, every_day: bool) -> None:
    """A block does not name its calendar, so each close tests what was inferred of the week."""
    if not block.next_date:
        return
    today, following = map(dt.date.fromisoformat, (block.session.date, block.next_date))
    if (
        (following - today).days > 1
        if every_day
        else _SATURDAY in (today.weekday(), following.weekday())
    ):
        raise VolstreamError(
            f"the session of {today} is followed by that of {following}, which is unusual for "
            "its hours; give sessions_per_year=calendar.sessions_per_year"
        )
