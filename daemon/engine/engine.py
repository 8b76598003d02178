"""The engine: ticks in, messages out, by event time alone."""

import heapq
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from volstream.daemon.engine import format_1, warm_up
from volstream.daemon.engine.calendar_notice import calendar_notice
from volstream.daemon.engine.cohort import Cohort, OnFailure
from volstream.daemon.engine.fits import Fit, is_due
from volstream.daemon.engine.members import Members
from volstream.daemon.engine.message import REPORT, Message
from volstream.daemon.engine.models import Plan
from volstream.daemon.engine.past import History, Past
from volstream.daemon.engine.profiles import Profile, Profiles
from volstream.daemon.engine.rounds import Group, rounds
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.store.packing import to_swap
from volstream.daemon.store.swap import SwapFile
from volstream.feeds.calendars.trade_dates import session_on
from volstream.filters.baskets.report import reports_of
from volstream.filters.baskets.settings import Membership, clash
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.closed import ClosedBlocks
from volstream.filters.blocks.model import BlockRun
from volstream.filters.blocks.stamps import Arrival
from volstream.filters.core.base import Snapshot
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.notices import Notice
from volstream.filters.core.state import FORMAT, Swappable, dump, load, swap_out
from volstream.filters.history.revisions import correction_from
from volstream.filters.incidents.step import Markets
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.events import NO_EVENTS, Events
from volstream.filters.inputs.sessions import Calendar
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

# `stream` pauses after so many blocks' messages, and between the models of a run as long. That is
# a few milliseconds' work.
_BLOCKS_A_PART = 128


class BlockOutput(msgspec.Struct):
    place: int  # among the closed blocks
    closed_by: int  # the row of the batch
    messages: list[Message]
    notices: Sequence[Notice] = ()
    fits: Sequence[Fit] = ()


class StateMismatchError(VolstreamError):
    """A setting has changed on which a symbol's stored state depends."""


class Engine:
    """Synchronous and deterministic: the same ticks give the same messages, however batched.

    With `types`, only those messages are made, and only the models that they need are run.
    With `on_failure`, a model's fault is reported there, and costs that model's block alone.
    With `swap`, what is needed only at a close waits there.
    With baskets, the messages include their members' reports, which `Baskets` takes.
    """

    def __init__(
        self,
        settings: EngineSettings = EngineSettings(),
        history: History | None = None,
        *,
        events: Events = NO_EVENTS,
        types: Plan | str | Iterable[str] | None = None,
        on_failure: OnFailure | None = None,
        swap: SwapFile | None = None,
    ) -> None:
        plan = types if isinstance(types, Plan) else Plan.of(types)
        self._plan = plan.for_members() if settings.baskets else plan
        self._baskets, self._membership = settings.baskets, Membership(settings.baskets)
        self._to_swap = partial(to_swap, swap) if swap else None
        self._profiles = Profiles(settings)
        self._history = history
        self.events = events  # may be replaced between batches
        self.markets: Markets = {}  # likewise, in the engine that runs the baskets
        # To be asked about clocks and counts. Ticks must come through the engine.
        self.blocks = BlockBuilder(self._profiles.rules_for, settings.max_symbols, self._begin)
        self._members = Members(self._profiles, self._plan, history, on_failure)
        self._advised: set[str] = set()
        self._fits: list[Fit] = []
        self._notices: list[Notice] = []

    def process(self, ticks: Ticks) -> list[Message]:
        """The messages of every block that these ticks close."""
        return [message for messages in self.stream(ticks) for message in messages]

    def stream(self, ticks: Ticks, arrival: Arrival | None = None) -> Iterator[list[Message]]:
        """As `process`, in parts. Exhaust it before any other call that changes state.

        A block with a notice or a fit is a part by itself, and brings those with it.
        """
        part: list[Message] = []
        for output in self.outputs(self.blocks.close(ticks, arrival)):
            if output is not None and not (output.notices or output.fits):
                part += output.messages
                continue
            yield part
            part = []
            if output is not None:
                self._notices += output.notices
                self._fits += output.fits
                yield output.messages

    def outputs(self, batches: Iterable[ClosedBlocks]) -> Iterator[BlockOutput | None]:
        """In the order of the blocks. None marks a pause, and the end of each round."""
        for closed in batches:
            for groups in rounds(closed, self._members):
                placed = []
                for group in groups:
                    run, outputs = group.run_of(closed), group.inputs(self.events, self.markets)
                    yield from group.cohort.step(run, outputs, len(run.rows) > _BLOCKS_A_PART)
                    placed.append(self._placed(closed, group, run, outputs))
                in_order = (
                    heapq.merge(*placed, key=attrgetter("place")) if placed[1:] else placed[0]
                )
                for count, output in enumerate(in_order, 1):
                    yield output
                    if not count % _BLOCKS_A_PART:
                        yield None
                yield None

    def _placed(
        self, closed: ClosedBlocks, group: Group, run: BlockRun, outputs: dict[str, Any]
    ) -> Iterator[BlockOutput]:
        cohort, places, notices = group.cohort, group.places, closed.notices
        for index, notice in reversed(run.notices):
            notices.setdefault(places[index], []).insert(0, notice)
        noted = set(run.days)
        if notices:
            noted.update(index for index, place in enumerate(places) if place in notices)
        reports = self._reports(run, outputs)
        for index, closed_by, messages in cohort.messages(run, outputs, noted, bool(reports)):
            if reports and (report := reports[index]):
                messages.append(report)
            output = BlockOutput(places[index], closed_by, messages)
            if index in noted:
                output.notices = notices.get(output.place, ())
                output.fits = self._fits_at(cohort, run, index) if index in run.days else ()
            yield output
        for index in group.slow:
            cohort.swap_out(group.rows[index], self._to_swap)

    def _reports(self, run: BlockRun, outputs: dict[str, Any]) -> list[Message | None]:
        """For each block, if any is a member's."""
        membership = self._membership
        if not (self._baskets and any(map(membership.__getitem__, run.symbols))):
            return []
        inputs = outputs["returns"], outputs.get("alerts"), outputs.get("incidents", {})
        blocks = run.symbols, run.blocks.array["end"].tolist(), reports_of(run, *inputs)
        return [
            tuple.__new__(Message, (REPORT, symbol, end, own, "")) if membership[symbol] else None
            for symbol, end, own in zip(*blocks, strict=True)
        ]

    def _fits_at(self, cohort: Cohort, run: BlockRun, index: int) -> list[Fit]:
        if not self._plan.fitted:  # then no model may keep days
            return []
        symbol, per_year = run.symbols[index], cohort.grid.sessions_per_year
        where = symbol, run.grid.session.date, run.grid.session.close
        days = cohort.history.symbols[run.rows.item(index)]
        return [
            Fit(spec.name, *where, dump(settings), days.series, per_year)
            for spec in self._plan.fitted
            if is_due(settings := getattr(cohort.settings, spec.name, None), days, where[1])
        ]

    def _days(self, symbol: str) -> Swappable[DailySeries]:
        member = self._members[symbol]
        return member.cohort.history.days(member.row)

    def finish(self) -> list[Message]:
        """Close every open session, as the end of a file does."""
        return self.process(Ticks.signal(Kind.END, list(self.symbols)))

    def take_fits(self) -> list[Fit]:
        """The slow fits that have fallen due. `fit.run()` gives each one's message."""
        fits, self._fits = self._fits, []
        return fits

    def take_notices(self, calendar_after: int | None = 100) -> list[Notice]:
        """New notices. One about the calendar needs `calendar_after` ticks outside sessions."""
        if calendar_after is not None:
            self._advise_on_calendars(calendar_after)
        notices = self._notices[:]
        self._notices.clear()
        return notices

    @property
    def symbols(self) -> Collection[str]:
        return self.blocks.symbols

    def calendar_of(self, symbol: str) -> Calendar:
        return self._profiles[symbol].calendar

    def check_fit(self, profiles: Profiles, symbols: Iterable[str]) -> None:
        """Raises unless these symbols' state would fit those settings."""
        for symbol in symbols:
            try:
                _require_fit(symbol, self._profiles[symbol].state_depends_on, profiles[symbol])
            except StateMismatchError as error:
                raise VolstreamError(
                    f"{error}; that needs a restart with --reset-changed"
                ) from None

    def check_revision(self, symbol: str, date: str, measured_with: Mapping[str, Any]) -> None:
        """Raises unless `revise` would have something to do."""
        for key, ours in self._profiles[symbol].state_depends_on.items():
            if (theirs := measured_with.get(key, ours)) != ours:
                raise VolstreamError(
                    f"the file was measured with {key} = {theirs!r}, and the daemon has {ours!r}; "
                    "give this command the daemon's --config"
                )
        if symbol not in self._members:
            raise VolstreamError(f"{symbol!r} has had no block yet, and has learned nothing")
        day, calendar = np.datetime64(date), self.calendar_of(symbol)
        today = calendar.session_at((self.blocks.clock(symbol) or 0) // NANOSECONDS).date
        dates = self._days(symbol).read().date
        first = str(dates[0]) if len(dates) else today
        if not first <= date <= today:
            raise VolstreamError(f"{symbol!r} has the sessions from {first} to {today}, not {date}")
        if day not in dates and not session_on(calendar, day.astype(int).item()):
            raise VolstreamError(f"{calendar.name} has no session on {date}")

    def revise(self, symbol: str, date: str, corrected: Mapping[str, float]) -> str:
        """Take a day out, or put another in its place. Returns what was done, in a sentence."""
        if not (member := self._members.get(symbol)):
            return f"{symbol!r} has learned nothing"
        had = correction_from(self._days(symbol).read(), date)
        member.cohort.history.revise(member.row, date, corrected)
        per_year = member.cohort.grid.sessions_per_year
        was, now = (_described(day, per_year) for day in (had, corrected))
        change = f"is corrected to {now}" if corrected else "is excluded"
        return f"{symbol!r}: {date} ({was}) {change}; the daily models relearn at its next block"

    def snapshot(self, symbol: str) -> Snapshot:
        return {
            "format": FORMAT,
            "settings": self._profiles[symbol].state_depends_on,
            "blocks": dump(self.blocks[symbol]),
            **self._members.dump(symbol),
        }

    def restore(self, symbol: str, snapshot: Snapshot) -> None:
        if symbol in self._baskets:
            raise StateMismatchError(clash(symbol, "the stored state"))
        snapshot = snapshot if "format" in snapshot else format_1.symbol(snapshot)
        _require_fit(symbol, snapshot["settings"], self._profiles[symbol])
        self.forget(symbol)
        load(snapshot["blocks"], self.blocks.add(symbol))
        if "models" in snapshot:
            self._notices += self._members.load(symbol, snapshot)
            member = self._members[symbol]
            member.cohort.swap_out(member.row, self._to_swap)

    def snapshot_fit(self, fit: Fit) -> Snapshot:
        """To be stored beside its symbol's snapshot, whose days it does not repeat."""
        snapshot = fit.snapshot()
        if fit.series is self._days(fit.symbol):
            del snapshot["series"]
        return snapshot

    def restore_fit(self, snapshot: Snapshot) -> Fit:
        """After its symbol is restored."""
        fit = Fit.from_snapshot(snapshot)
        if "series" not in snapshot:
            fit.series = self._days(fit.symbol)
        if self._to_swap:
            swap_out(fit, self._to_swap)
        return fit

    def forget(self, symbol: str) -> None:
        self.blocks.forget(symbol)
        self._members.forget(symbol)
        self._advised.discard(symbol)
        self._membership.pop(symbol, None)

    def load_calendars(self, now: int) -> None:
        for profile in self._profiles.by_patterns.values():
            profile.calendar.session_at(now)

    def warm_up(self, now: int | None = None) -> None:
        """Load the calendars and compile the kernels, so that no live tick waits for either."""
        if now is not None:
            self.load_calendars(now)
        _compile_kernels()

    def _begin(self, symbol: str, stamp: int) -> None:
        """Before a new symbol's first block is made, as that needs the noise."""
        if symbol in self._baskets:
            raise VolstreamError(clash(symbol, "the ticks"))
        past = self._history.get(symbol) if self._history else None
        if isinstance(past, Past) and past.end * NANOSECONDS <= stamp:
            self.blocks[symbol].take_over(past.blocks)

    def _advise_on_calendars(self, at_least: int) -> None:
        symbols = [
            s for s in self.blocks.mostly_outside_sessions(at_least) if s not in self._advised
        ]
        if symbols:
            self._advised.update(symbols)
            self._notices.append(calendar_notice(symbols, self.calendar_of(symbols[0])))


@cache
def _compile_kernels() -> None:
    settings = EngineSettings(calendar=warm_up.CALENDAR)
    Engine(settings, warm_up.history(), events=warm_up.events()).process(warm_up.ticks())


def _require_fit(symbol: str, built_with: Mapping[str, Any], profile: Profile) -> None:
    for key, value in profile.state_depends_on.items():
        if (stored := built_with.get(key, value)) != value:
            raise StateMismatchError(
                f"the stored state of {symbol!r} was built with {key} = {stored!r}, "
                f"and does not fit {value!r}"
            )


def _described(day: Mapping[str, float], sessions_per_year: float) -> str:
    if day.get("rv", 0) > 0:
        return f"a volatility of {(day['rv'] * sessions_per_year) ** 0.5:.1%} a year"
    return "a day without realized variance" if day else "not among its days"
