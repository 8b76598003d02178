"""Tells when so many of a basket's members alert together that it is the market that moves."""

import bisect

from volstream.filters.baskets.composition import BasketBlock
from volstream.filters.baskets.result import listed
from volstream.filters.core.severity import WARNING, severity_of
from volstream.filters.core.state import Stateful, Stored
from volstream.filters.incidents.causes import Storm

# Chosen on 14 stocks in 2019; `python -m benchmarks.baskets` measures the notices that they leave.
LEAST_MEMBERS, _LEAST_ALERTING, _BLOCKS = 4, 2, 5
_MANY, _SOME = 0.25, 0.125  # of the members. Some are enough if the basket alerts too


class Market(Stateful):
    _alarms: Stored[list[tuple[int, str, int]]]  # the end of a block, a member, a severity
    _announced: Stored[int] = 0  # the highest severity since the members last were calm

    def __init__(self) -> None:
        self._alarms = []

    def note(self, end: int, member: str, severity: int) -> None:
        bisect.insort(self._alarms, (end, member, severity))

    def storm(self, block: BasketBlock) -> Storm | None:
        """At each of the basket's blocks in turn. It is as severe as the gravest member."""
        alarms, members = self._alarms, block.coverage.members
        del alarms[: bisect.bisect_left(alarms, (block.end - _BLOCKS * block.seconds + 1,))]
        alerting: dict[str, int] = {}
        for _, member, severity in alarms[: bisect.bisect_left(alarms, (block.end + 1,))]:
            alerting[member] = max(severity, alerting.get(member, 0))
        if members < LEAST_MEMBERS or len(alerting) < max(_LEAST_ALERTING, _SOME * members):
            self._announced = 0
            return None
        worst = max(alerting.values())
        is_news = worst >= WARNING and worst > self._announced
        self._announced = max(worst, self._announced)
        gravest = listed([member for member, severity in alerting.items() if severity == worst])
        text = f"{len(alerting):,} of its {members:,} members alerted together"
        text += f" ({severity_of(worst)}: {gravest})"
        return Storm(len(alerting) >= _MANY * members, worst, text, is_news)
