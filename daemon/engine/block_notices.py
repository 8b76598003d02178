"""What a person must be told of a symbol's blocks: a price that stalls, and a session in doubt."""

from volstream.filters.blocks.records import doubt_of
from volstream.filters.blocks.run import BlockRun
from volstream.filters.core.base import iso_time
from volstream.filters.core.notices import Notice

_STALL_CURE = "no model learns from it until it moves; check that the feed does not repeat old data"


def block_notices(blocks: BlockRun) -> list[Notice]:
    rows, notices = blocks.rows, []
    if len(rows) > 1 or blocks.newest.stall_begins:
        for end in rows["end"][rows["stall_begins"]].tolist():
            text = f"the price has stalled at {iso_time(end)}: {_STALL_CURE}"
            notices.append(Notice("price_stalled", blocks.symbol, text))
    if blocks.day and blocks.newest.implausible:
        text = f"{blocks.session.date}: {doubt_of(blocks.newest.excess)}"
        notices.append(Notice("session_implausible", blocks.symbol, text))
    return notices
