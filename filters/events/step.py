"""The events' part in each block of the intraday model, which calls these three in turn."""

from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import DAY_SECONDS, Records
from volstream.filters.core.jit import kernel
from volstream.filters.events.kinds import effect_of
from volstream.filters.events.learning import learn_session
from volstream.filters.events.rows import Bounds, EventInputs, EventRow
from volstream.filters.events.split import Ordinary, Split, follow_session, is_stirred, split
from volstream.filters.events.state import EventTable, Tracker
from volstream.filters.events.wave import Known, entry_at, expected_of


@kernel
def begin_block(
    table: EventTable, row: int, agenda: EventInputs, i: int, block: BlockRow, out: EventRow
) -> bool:
    """Whether any event bears on the block."""
    bounds: Bounds = agenda.sessions[0]
    has_events = len(_entries_in(agenda, i, block)) > 0
    out.has_news = has_events or table.calendar[row] != bounds.fingerprint
    table.calendar[row] = bounds.fingerprint
    return is_stirred(table.trackers[row], table.windows[row], block) or has_events


@kernel
def split_block(
    table: EventTable,
    row: int,
    agenda: EventInputs,
    i: int,
    block: BlockRow,
    variance: float,
    usual: Ordinary,
    out: EventRow,
) -> Split:
    now: Tracker = table.trackers[row]
    kinds, entries = table.kinds[row, : now.kinds], _entries_in(agenda, i, block)
    for index in range(len(entries)):
        if entries[index].in_gap:
            out.gap += now.scale * effect_of(kinds, entries[index]).jump
    parts = split(now, kinds, table.windows[row], entries, block, variance, usual)
    out.ordinary_share = parts.ordinary_share
    return parts


@kernel
def end_block(
    table: EventTable,
    row: int,
    agenda: EventInputs,
    i: int,
    block: BlockRow,
    variance: float,
    out: EventRow,
) -> float:
    """Returns what events add to the next block's variance, scaled to a session."""
    now: Tracker = table.trackers[row]
    bounds: Bounds = agenda.sessions[0]
    out.session_share = follow_session(now, block, variance, out.ordinary_share)
    if block.last and block.implausible:
        now.windows = 0
    elif block.last and now.windows:
        entries = agenda.entries[agenda.parts[i, 0] : agenda.parts[i, 1]]
        learn_session(now, table.kinds[row], table.windows[row], entries, block.end // DAY_SECONDS)
    out.scale, out.fast, out.slow, out.until = now.scale, now.fast, now.slow, now.until
    out.kinds, out.usual_excess = now.kinds, now.usual_excess
    known = known_at(agenda, row, i, block, out)
    out.tomorrow, _, _, _, out.unseen = expected_of(known, bounds.close, bounds.last_close)
    seconds = min(block.next_end - block.end, bounds.block_seconds)
    return expected_of(known, block.end, block.next_end).trading * block.regular_seconds / seconds


@kernel
def known_at(agenda: EventInputs, row: int, i: int, block: BlockRow, now: EventRow) -> Known:
    first, end = agenda.parts[i, 0], agenda.parts[i, 1]
    kinds = agenda.kinds[row, : now.kinds]
    return Known(
        block.end, now.scale, now.fast, now.slow, now.until, kinds, agenda.entries, first, end
    )


@kernel
def _entries_in(agenda: EventInputs, i: int, block: BlockRow) -> Records:
    end = agenda.parts[i, 1]
    first = entry_at(agenda.entries, agenda.parts[i, 0], end, block.end - block.seconds)
    return agenda.entries[first : entry_at(agenda.entries, first, end, block.end)]
