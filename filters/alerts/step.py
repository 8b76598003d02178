"""Judges each block by the intraday model's error: episodes fire once, and resolve once."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import msgspec

from volstream.filters.alerts import state, wording
from volstream.filters.alerts.evidence import weigh_block
from volstream.filters.alerts.result import Alert, Kind, VolOfVolState
from volstream.filters.alerts.rows import (
    BURST,
    CALM,
    CLOSED,
    DISABLED,
    IDLE,
    SWINGS,
    Change,
    Evidence,
)
from volstream.filters.alerts.settings import AlertSettings
from volstream.filters.alerts.state import KINDS, AlertTable, Episode, Limits
from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Grid, Ints, Records, Snapshot, annualized, failed, iso_time
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Rows
from volstream.filters.core.state import dump, load
from volstream.filters.core.wording import scheduled
from volstream.filters.events.agenda import Agenda
from volstream.filters.intraday.rows import Innovation, IntradayOutput

_SPARSE = "too few price changes in a block to judge vol_of_vol"


class AlertOutput(NamedTuple):
    evidence: Rows[Evidence]
    changes: Rows[Change]  # each block's kinds in turn
    limits: Limits
    episodes: Records  # the table's, by row
    rows: Ints
    agenda: Agenda

    def state(self, index: int) -> VolOfVolState:
        row, limits = self.evidence[index], self.limits
        limit, burst_limit = limits.threshold, limits.burst_threshold
        firing = [*KINDS[not row.bursting : 1 + row.swinging]]
        if not row.done:
            episodes = zip(KINDS, self.episodes["since"][self.rows[index]], strict=True)
            firing = [kind for kind, since in episodes if since]
            return failed(
                VolOfVolState, threshold=limit, burst_threshold=burst_limit, firing=firing
            )
        if not row.warm:
            few = f"{row.blocks} of {limits.warm_up_blocks} blocks so far"
            return VolOfVolState("warming_up", few, None, limit, None, None, burst_limit, firing)
        status: Literal["ok", "sparse"]
        status, reason = ("sparse", _SPARSE) if row.sparse else ("ok", None)
        burst = None if math.isnan(row.burst) else row.burst
        return VolOfVolState(
            status, reason, row.value, limit, row.ratio, burst, burst_limit, firing
        )


class AlertModel(BlockModel):
    def __init__(self, settings: AlertSettings, grid: Grid) -> None:
        super().__init__(settings, grid)
        self._limits = state.limits_of(settings, grid)
        self._limits_array = self._limits.array()

    def first_row(self) -> AlertTable:
        return state.first_row()

    def output(self, run: BlockRun, intraday: IntradayOutput) -> AlertOutput:
        count = len(run.rows)
        blank = Evidence.blank(count), Change.blank(len(KINDS) * count)
        episodes, agenda = self.table.columns.episodes, intraday.events.agenda
        return AlertOutput(*blank, self._limits, episodes, run.rows, agenda)

    def step(self, run: BlockRun, out: AlertOutput, intraday: IntradayOutput) -> None:
        inputs, rows = (self._limits_array, intraday.rows.array), out.evidence.array
        run.call(step, self.table.columns, inputs, (rows, out.changes.array), rows)

    def due(self, run: BlockRun, out: AlertOutput) -> Iterable[int]:
        return [i for i, changed in enumerate(out.evidence.array["changed"].tolist()) if changed]

    def result(self, run: BlockRun, out: AlertOutput, index: int, block: BlockRow) -> list[Alert]:
        symbol, row, resolved, fired = run.symbols[index], out.evidence[index], [], []
        limits = self._limits.burst_threshold, self._limits.threshold
        for place, (kind, limit) in enumerate(zip(KINDS, limits, strict=True)):
            change = out.changes[len(KINDS) * index + place]
            if change.ended:
                text = wording.ended(symbol, kind, change.cause, block.end - change.since)
                name, since = _named(symbol, kind, change.since)
                events = out.agenda.explaining(symbol, change.since, self.grid.block_seconds)
                figures = change.value, change.peak, limit
                alert = Alert(kind, "resolved", name, since, *figures, text, events)
                resolved.append(_priced(alert, row.price, change.ended_from))
            if change.began:
                value = row.value if place == SWINGS else row.burst
                events = out.agenda.explaining(symbol, block.end, self.grid.block_seconds)
                text = self._why(symbol, place, row, change, block, bool(events))
                name, since = _named(symbol, kind, block.end)
                alert = Alert(kind, "firing", name, since, value, value, limit, text, events)
                fired.append(_priced(alert, row.price, change.began_from, scheduled(events)))
        return resolved + fired[::-1]

    def _why(
        self, symbol: str, kind: int, row: Evidence, change: Change, block: BlockRow, at_event: bool
    ) -> str:
        per_year = self.grid.sessions_per_year
        both = annualized(change.first, per_year), annualized(change.second, per_year)
        if kind == BURST:
            return wording.bursting(symbol, block.covered, *both, block.ends_pause, at_event)
        if row.is_rise:
            return wording.rising(symbol, change.seconds, *both)
        return wording.swinging(symbol, row.ratio, change.seconds, *both)

    def dump(self, row: int) -> Snapshot:
        episodes = zip(KINDS, self.table[row].episodes.tolist(), strict=True)
        firing = {kind: dump(Episode(*own)) for kind, own in episodes if own[0]}
        return super().dump(row) | {"episodes": firing}

    def load(self, row: int, fields: Snapshot) -> None:
        super().load(row, fields | {"episodes": {}})
        for place, kind in enumerate(KINDS):
            episode = load(fields.get("episodes", {}).get(kind, {}), None, Episode)
            self.table[row].episodes[place] = msgspec.structs.astuple(episode)


def _priced(alert: Alert, price: float, before: float, ending: str = "") -> Alert:
    move = math.log(price) - math.log(before) if price and before else None
    text = alert.message + ("" if move is None else wording.priced(price, move)) + ending
    return msgspec.structs.replace(alert, message=text, price=price or None, move=move)


def _named(symbol: str, kind: Kind, since: int) -> tuple[str, str]:
    return f"{symbol}:{kind}:{iso_time(since)}", iso_time(since)


@kernel
def step(
    table: AlertTable,
    rows: Ints,
    blocks: Records,
    inputs: tuple[Records, Records],
    out: tuple[Records, Records],
) -> None:
    limits: Limits = inputs[0][0]
    for i, row in enumerate(rows):
        if row < 0:
            continue
        block: BlockRow = blocks[i]
        error: Innovation = inputs[1][i]
        evidence: Evidence = out[0][i]
        watch, rise, episodes = table.state[row], table.rise[row], table.episodes[row]
        since = episodes[SWINGS].since
        weigh_block(watch, table.measure[row], rise, limits, block, error, evidence, since)
        is_idle = math.isnan(evidence.burst) and not (block.ticks and watch.rise_counts)
        for kind in range(len(episodes)):
            episode: Episode = episodes[kind]
            change: Change = out[1][len(episodes) * i + kind]
            if episode.since:
                _follow(episode, kind, limits, evidence, is_idle, change)
            is_called_for = evidence.swings if kind == SWINGS else evidence.bursts
            if is_called_for and limits.enabled and not episode.since:
                change.began, episode.since, episode.calm_blocks = True, block.end, 0
                episode.peak = evidence.value if kind == SWINGS else evidence.burst
                episode.from_price = watch.calm_price if kind == SWINGS else watch.price
                change.began_from = episode.from_price
                if kind == BURST:
                    change.first, change.second = error.observed, error.level
                elif evidence.is_rise:
                    change.seconds, change.first = rise.seconds, rise.observed / rise.seconds
                    change.second = rise.expected / rise.seconds
                else:
                    change.seconds = block.end - watch.swing_since
                    change.first, change.second = watch.swing_low, watch.swing_high
            evidence.changed |= change.began or change.ended
        evidence.bursting, evidence.swinging = episodes[BURST].since > 0, episodes[SWINGS].since > 0
        watch.price, evidence.done = evidence.price, True


@kernel
def _follow(
    episode: Episode, kind: int, limits: Limits, evidence: Evidence, is_idle: bool, change: Change
) -> None:
    """Carry an open episode through a block, or end it."""
    if kind == SWINGS:
        change.value = evidence.value
        is_over = change.value <= limits.resolve_share * limits.threshold
    else:
        change.value = 0.0 if math.isnan(evidence.burst) else evidence.burst
        is_calm = change.value < limits.burst_threshold / 2
        episode.calm_blocks = episode.calm_blocks + 1 if is_calm else 0
        is_over = episode.calm_blocks >= limits.resolve_blocks
    episode.peak = max(episode.peak, change.value)
    if is_over or evidence.closing or not limits.enabled:
        change.cause = (IDLE if is_idle else CALM) if is_over else CLOSED
        change.cause = change.cause if limits.enabled else DISABLED
        change.ended, change.since, change.peak = True, episode.since, episode.peak
        change.ended_from, episode.since = episode.from_price, 0
