"""The `events` message: what has just passed, what comes next, and what is expected of each."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Records, failed, iso_time
from volstream.filters.events.agenda import MOST_NAMES, Placed, entries_of
from volstream.filters.events.kinds import effects_of
from volstream.filters.events.result import ExpectedEvent, Schedule
from volstream.filters.intraday.rows import IntradayOutput


class ScheduleMessage(BlockModel):
    def output(self, run: BlockRun, intraday: IntradayOutput) -> IntradayOutput:
        return intraday

    def due(self, run: BlockRun, out: IntradayOutput) -> Iterable[int]:
        news = np.flatnonzero(out.events.rows.array["has_news"]).tolist()
        return [*news, *run.days] if out.events.agenda.fingerprint else news

    def result(self, run: BlockRun, out: IntradayOutput, index: int, block: BlockRow) -> Schedule:
        symbol, agenda, now = run.symbols[index], out.events.agenda, out.events.rows[index]
        if not (intraday := out.rows[index]).done:
            return failed(Schedule, passed=[], upcoming=[])
        passed = agenda.between(symbol, block.end - block.seconds, block.end)[:MOST_NAMES]
        kinds = out.events.inputs.kinds[run.rows.item(index), : now.kinds]
        both = _expected([*passed, *agenda.upcoming(symbol, block.end)], kinds, now.scale)
        reason = intraday.why_warming() if intraday.warming_up else None
        status = "warming_up" if reason else "ok"
        return Schedule(status, reason, both[: len(passed)], both[len(passed) :])  # type: ignore[arg-type]


def _expected(placed: Sequence[Placed], kinds: Records, scale: float) -> list[ExpectedEvent]:
    effects = effects_of(kinds, entries_of(placed)).tolist()
    return [
        ExpectedEvent(
            iso_time(event.time),
            event.name,
            event.currency or None,
            event.impact,
            not entry.in_gap,
            int(seen),
            share if scale else None,
            math.sqrt(share * scale) if scale else None,
        )
        for (event, entry, _), (share, seen) in zip(placed, effects, strict=True)
    ]
