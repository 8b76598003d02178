"""Tells when so many of a basket's members alert together that it is the market that moves."""

import bisect
import math

from volstream.filters.baskets.composition import BasketBlock
from volstream.filters.baskets.result import listed
from volstream.filters.core.severity import WARNING, severity_of
from volstream.filters.core.state import Stateful, Stored
from volstream.filters.incidents.causes import MARKET, Cause

# `python -m benchmarks.baskets` measures the notices that these leave.
LEAST_MEMBERS, _SHARE, _LEAST_ALERTING, _BLOCKS = 4, 0.25, 2, 5


class Market(Stateful):
    _alarms: Stored[list[tuple[int, str, int]]]  # the end of a block, a member, a severity
    _announced: Stored[int] = 0  # the highest severity since the members last were calm

    def __init__(self) -> None:
        self._alarms = []

    def note(self, end: int, member: str, severity: int) -> None:
        bisect.insort(self._alarms, (end, member, severity))

    def cause(self, block: BasketBlock) -> Cause | None:
        """At each of the basket's blocks in turn. It is as severe as the gravest member."""
        alarms, members = self._alarms, block.coverage.members
        del alarms[: bisect.bisect_left(alarms, (block.end - _BLOCKS * block.seconds + 1,))]
        alerting: dict[str, int] = {}
        for _, member, severity in alarms[: bisect.bisect_left(alarms, (block.end + 1,))]:
            alerting[member] = max(severity, alerting.get(member, 0))
        needed = max(_LEAST_ALERTING, math.ceil(_SHARE * members))
        if members < LEAST_MEMBERS or len(alerting) < needed:
            self._announced = 0
            return None
        worst = max(alerting.values())
        is_news = worst >= WARNING and worst > self._announced
        self._announced = max(worst, self._announced)
        gravest = listed([member for member, severity in alerting.items() if severity == worst])
        text = f"{len(alerting):,} of its {members:,} members alerted together"
        return Cause(MARKET, worst, f"{text} ({severity_of(worst)}: {gravest})", is_news)
