"""Opens, escalates and closes incidents. A calm symbol without rules costs it next to nothing."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from msgspec.structs import replace

from volstream.filters.alerts.step import AlertOutput
from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Grid, annualized, iso_time
from volstream.filters.core.rows import Rows
from volstream.filters.core.sections import covers
from volstream.filters.core.severity import CRITICAL, severity_of
from volstream.filters.events.agenda import MOST_NAMES
from volstream.filters.incidents import causes, wording
from volstream.filters.incidents.causes import Cause, Storm
from volstream.filters.incidents.result import Incident
from volstream.filters.incidents.settings import IncidentSettings, Rule
from volstream.filters.incidents.state import OpenIncident, Watch
from volstream.filters.moves.step import Move
from volstream.filters.returns.step import Return
from volstream.filters.turbulence.step import TurbulenceRow

_MUCH_WORSE = 2.0**2  # twice the volatility that a critical incident last announced

# Given a block and dotted fields, the values of those whose message comes at that block.
Published = Callable[[int, Iterable[str]], Mapping[str, float | None]]
# What a basket's members add to its causes, by its name and the end of a block.
Markets = Mapping[tuple[str, int], Storm]


class Seen(NamedTuple):
    symbol: str
    block: BlockRow
    price: Return
    turbulence: TurbulenceRow


class IncidentModel(BlockModel):
    _settings: IncidentSettings
    symbols: dict[int, Watch]

    def __init__(self, settings: IncidentSettings, grid: Grid) -> None:
        super().__init__(settings, grid)
        self._rules: dict[int, dict[str, Rule]] = {}  # by row

    def new_symbol(self) -> Watch:
        return Watch()

    def remove(self, row: int) -> None:
        super().remove(row)
        self._rules.pop(row, None)

    def output(self, run: BlockRun, *_: object) -> dict[int, Incident]:
        return {}

    def step(
        self,
        run: BlockRun,
        out: dict[int, Incident],
        returns: Rows[Return],
        moves: Rows[Move],
        turbulence: Rows[TurbulenceRow],
        alerts: AlertOutput,
        markets: Markets | None,
        published: Published,
    ) -> None:
        firing = alerts.evidence.array["swinging"] | alerts.evidence.array["bursting"]
        has_cause = (moves.array["severity"] | turbulence.array["severity"] | firing).tolist()
        for index, row in enumerate(run.rows.tolist()):
            watch = self.symbols[row]
            rules = self._settings.rules and self._rules_for(row, run.symbols[index])
            market = markets.get((run.symbols[index], run.blocks[index].end)) if markets else None
            if not (has_cause[index] or watch.incident or watch.held or rules or market):
                continue
            with run.isolating(index):
                price, level = returns[index], turbulence[index]
                seen = Seen(run.symbols[index], run.blocks[index], price, level)
                known = watch.incident.causes if watch.incident else []
                found = [*causes.of_the_symbol(price, moves[index], level, alerts.evidence[index])]
                found[:0] = causes.of_the_members(market, known, bool(found or known))
                values = published(index, (rule.field for rule in rules.values()))
                watch.held = causes.follow_rules(rules, watch.held, values, seen.block)
                found += causes.of_rules(rules, watch.held, known)
                if message := self._follow(watch, seen, found, alerts):
                    out[index] = message

    def due(self, run: BlockRun, out: dict[int, Incident]) -> Iterable[int]:
        return out

    def result(self, run: BlockRun, out: dict[int, Incident], index: int, _: BlockRow) -> Incident:
        return out[index]

    def _rules_for(self, row: int, symbol: str) -> dict[str, Rule]:
        if row not in self._rules:
            rules = self._settings.rules.items()
            self._rules[row] = {name: rule for name, rule in rules if _applies(rule, symbol)}
        return self._rules[row]

    def _follow(
        self, watch: Watch, seen: Seen, found: list[Cause], alerts: AlertOutput
    ) -> Incident | None:
        symbol, block, price, turbulence = seen
        found = found if self._settings.enabled else []
        if own := watch.incident:
            own.total_move += price.ret
        elif found:
            so_far = 0.0 if math.isnan(price.since_close) else price.since_close
            own = watch.incident = OpenIncident(block.end, so_far)
        else:
            return None
        own.peak = max(own.peak, turbulence.variance)
        if not found:
            return self._calm_down(watch, own, seen)

        before, own.calm_seconds = own.severity, 0
        own.severity = max(before, *(cause.severity for cause in found))
        own.causes += [cause.name for cause in found if cause.name not in own.causes]
        is_much_worse = (
            turbulence.severity == CRITICAL and turbulence.variance > _MUCH_WORSE * own.announced
        )
        if not (own.severity > before or is_much_worse or any(c.is_news for c in found)):
            return None
        own.announced = max(own.announced, turbulence.variance)
        events = alerts.agenda.explaining(symbol, block.end, self.grid.block_seconds)
        own.events = list(dict.fromkeys([*own.events, *events]))[:MOST_NAMES]
        message = self._message("escalated" if before else "open", own, seen)
        text = wording.worsening(symbol, message, _clauses(found), events, block.implausible)
        return replace(message, message=text)

    def _calm_down(self, watch: Watch, own: OpenIncident, seen: Seen) -> Incident | None:
        """Only a price that moves shows that all is well."""
        symbol, block, price, turbulence = seen
        if block.moves and price.done and turbulence.done and not (block.missing or block.stalled):
            own.calm_seconds += block.seconds
        enabled = self._settings.enabled
        if enabled and own.calm_seconds < self._settings.calm_sessions * block.regular_seconds:
            return None
        watch.incident, message = None, self._message("closed", own, seen)
        text = wording.summary(symbol, message, block.end - own.since, enabled)
        return replace(message, message=text)

    def _message(
        self, state: Literal["open", "escalated", "closed"], own: OpenIncident, seen: Seen
    ) -> Incident:
        """But for its text."""
        symbol, _, price, turbulence = seen
        now, usual, peak = (
            annualized(variance, self.grid.sessions_per_year) if variance else None
            for variance in (turbulence.variance, turbulence.usual, own.peak)
        )
        dashboard = self._settings.dashboard_url
        return Incident(
            id=f"{symbol}:{iso_time(own.since)}",
            state=state,
            severity=severity_of(own.severity),
            causes=tuple(own.causes),
            message="",
            since=iso_time(own.since),
            price=price.price or None,
            move=price.since_close if price.done and not math.isnan(price.since_close) else None,
            total_move=own.total_move,
            volatility_annualized=now,
            usual_annualized=usual,
            peak_annualized=peak,
            events=tuple(own.events),
            link=dashboard and wording.link_to(dashboard, symbol),
        )


def _applies(rule: Rule, symbol: str) -> bool:
    patterns = [rule.symbols] if isinstance(rule.symbols, str) else rule.symbols
    return any(covers(pattern, symbol) for pattern in patterns)


def _clauses(found: Sequence[Cause]) -> list[str]:
    """What is news, and the gravest cause."""
    gravest = max(found, key=lambda cause: cause.severity)
    return [cause.text for cause in found if cause.is_news or cause is gravest]
