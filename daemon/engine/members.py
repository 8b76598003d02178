"""Each symbol's row in its cohort: how it gets one, what it starts from, and its stored form."""

from dataclasses import dataclass

from volstream.daemon.engine.cohort import Cohort, OnFailure
from volstream.daemon.engine.models import BY_THE_DAY, SPECS, Plan
from volstream.daemon.engine.past import History, Past, past_of, regridded
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.store.packing import pack
from volstream.filters.blocks.grid import SessionGrid
from volstream.filters.core.base import Grid, Snapshot, iso_time
from volstream.filters.core.notices import Notice
from volstream.filters.history.state import NO_DAYS
from volstream.filters.inputs.daily_series import DailySeries


@dataclass(slots=True)
class Member:
    cohort: Cohort
    row: int
    awaits_history: bool  # it has had no block since the start
    seconds: int = 0  # of trading, that the models have learned from

    @property
    def live_days(self) -> DailySeries:
        days = self.cohort.history.symbols.get(self.row)
        return days.live_days if days else NO_DAYS

    def learned(self) -> Snapshot:
        """The states to hand over. The days go apart, to be joined to the live ones."""
        fresh = self.cohort.dump(row := self.cohort.add())
        self.cohort.remove(row)
        return {
            name: {key: value for key, value in state.items() if key not in SPECS[name].live_only}
            for name, state in self.cohort.dump(self.row).items()
            if name not in BY_THE_DAY and pack(state) != pack(fresh[name])
        }


class Members(dict[str, Member]):
    def __init__(
        self, profiles: Profiles, plan: Plan, history: History | None, on_failure: OnFailure | None
    ) -> None:
        self._profiles, self._plan, self._history = profiles, plan, history
        self._on_failure = on_failure
        self._cohorts: dict[tuple[int, Grid], Cohort] = {}

    def _join(self, symbol: str, seconds: int, blocks_per_session: int) -> Member:
        settings, calendar, _ = self._profiles[symbol]
        grid = Grid(seconds, blocks_per_session, calendar.sessions_per_year)
        if (key := (id(settings), grid)) not in self._cohorts:  # the profiles keep each one's
            self._cohorts[key] = Cohort(settings, grid, self._plan, self._on_failure)
        cohort = self._cohorts[key]
        self[symbol] = Member(cohort, cohort.add(), self._history is not None)
        return self[symbol]

    def forget(self, symbol: str) -> None:
        if member := self.pop(symbol, None):
            member.cohort.remove(member.row)

    def move_to(self, grid: SessionGrid, symbol: str) -> list[Notice]:
        """At its first block, and again if longer bars have stretched its blocks."""
        old, seconds = self.get(symbol), grid.seconds
        new = self._join(symbol, seconds, -(-grid.session.regular_seconds // seconds))
        if not old:
            return []
        stored, new.awaits_history = old.cohort.dump(old.row), old.awaits_history
        old.cohort.remove(old.row)
        cold = new.cohort.load(new.row, {name: stored[name] for name in stored.keys() & BY_THE_DAY})
        text = (
            f"blocks now last {seconds} s to fit the bars, so these start cold: {', '.join(cold)}"
        )
        return [Notice("model_cold", symbol, text)]

    def start(self, symbol: str, grid: SessionGrid, end: int) -> tuple[DailySeries, list[Notice]]:
        """Before its first block since the start: hand over its past, and return its days."""
        self[symbol].awaits_history = False
        past = past_of(self._history or {}, symbol)
        if not isinstance(past, Past):
            return past, []
        return past.days, self._take_over(symbol, past, end, grid.session.regular_seconds)

    def _take_over(self, symbol: str, past: Past, end: int, session_seconds: int) -> list[Notice]:
        """Carry on from the past's states, if they have learned from more than these."""
        member = self[symbol]
        had, member.seconds = member.seconds, max(member.seconds, past.seconds)
        if past.seconds <= had:
            return []
        if past.end >= end:
            text = (
                f"the history runs to {iso_time(past.end)}, beyond the first block; "
                "only its earlier days are used, and the intraday models learn nothing from it"
            )
            return [Notice("history_unused", symbol, text)]
        own, is_current = member.cohort.dump(member.row), not had and past.is_recent(end)
        taken = {
            name: own[name] | regridded(state, own[name])
            for name, state in past.models.items()
            if name in own and (is_current or not SPECS[name].windowed)
        }
        member.cohort.load(member.row, taken)
        before, now = had / session_seconds, past.seconds / session_seconds
        text = f"the intraday models had {before:.0f} sessions, and now the history's {now:.0f}"
        return [Notice("history_replaced", symbol, text)] if had else []

    def dump(self, symbol: str) -> Snapshot:
        if not (member := self.get(symbol)):
            return {}
        seconds, size, _ = member.cohort.grid
        stored = {"block_seconds": seconds, "blocks_per_session": size}
        return stored | {"models": member.cohort.dump(member.row), "seconds": member.seconds}

    def load(self, symbol: str, stored: Snapshot) -> list[Notice]:
        seconds = stored.get("block_seconds", self._profiles[symbol].settings.blocks.seconds)
        member = self._join(symbol, seconds, size := stored["blocks_per_session"])
        cold = member.cohort.load(member.row, stored["models"])
        if "seconds" in stored:
            member.seconds = stored["seconds"]
        else:  # it has at least seen its days
            member.seconds = (len(member.live_days) + 1) * size * seconds
        text = f"the stored state has nothing for {', '.join(cold)}, which starts cold"
        return [Notice("model_cold", symbol, text)] if cold else []
