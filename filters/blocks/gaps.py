"""The span of a lane's time in which ticks may have been lost."""

from volstream.filters.core.base import Records
from volstream.filters.core.jit import kernel
from volstream.filters.inputs.ticks import NANOSECONDS

UNTIL_NEXT_TRADE = 2**62


@kernel
def begin_gap(lanes: Records, index: int, in_doubt: bool) -> None:
    lane = lanes[index]
    still_open = lane.gap[1] >= lane.late_before
    lane.gap_in_doubt = in_doubt and (lane.gap_in_doubt or not still_open)
    lane.gap[0], lane.gap[1] = lane.gap[0] if still_open else lane.clock, UNTIL_NEXT_TRADE
    lane.awaits_trade = True


@kernel
def note_trade(lanes: Records, index: int, time: int) -> None:
    """A trade in time ends a gap. One that the timer has made late begins one."""
    lane = lanes[index]
    if time >= lane.late_before:
        if lane.gap[1] == UNTIL_NEXT_TRADE:
            filled = lane.gap_in_doubt and time < lane.gap[0] + lane.block_seconds * NANOSECONDS
            lane.gap[0], lane.gap[1] = (0, 0) if filled else (lane.gap[0], time)
        lane.awaits_trade = lane.timed = lane.gap_in_doubt = False
    elif lane.timed:
        begin_gap(lanes, index, False)
