"""What a basket's `bar` says of its members."""

from typing import Literal

from volstream.filters.core.base import Result

MOST_NAMED = 20


class Coverage(Result, frozen=True):
    """A basket's members at one block. One that is absent stands still, as a closed one does."""

    status: Literal["ok", "uncertain"]
    """`uncertain` while any member is absent. The basket's forecasts and risk then say so too."""
    reason: str | None
    """Why the status is not `ok`."""
    members: int
    """How many it has."""
    absent: int
    """How many are late, stalled or unknown. Each of the lists below names 20 at most."""
    late: tuple[str, ...] = ()
    """Those whose market is open, but that have no price: their block is late, or in an outage."""
    stalled: tuple[str, ...] = ()
    """Those whose price has stalled."""
    unknown: tuple[str, ...] = ()
    """Those that have never had a block."""

    @classmethod
    def of(cls, members: int, **absent: list[str]) -> "Coverage":
        named = {why: tuple(sorted(own)[:MOST_NAMED]) for why, own in absent.items()}
        parts = [f"{why}: {listed(own)}" for why, own in absent.items() if own]
        count = sum(map(len, absent.values()))
        if not count:
            return cls("ok", None, members, 0)
        reason = f"the basket lacks {count:,} of its {members:,} members ({'; '.join(parts)})"
        return cls("uncertain", reason, members, count, **named)

    def before_a_price(self) -> "Coverage":
        return Coverage("uncertain", "no member has a price yet", self.members, self.members)


def listed(symbols: list[str], most: int = 5) -> str:
    more = f" and {len(symbols) - most:,} more" if len(symbols) > most else ""
    return ", ".join(sorted(symbols)[:most]) + more
