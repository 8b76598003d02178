"""What the alerts' step gives for each block."""

from volstream.filters.core.rows import Row

BURST, SWINGS = range(2)  # the kinds, in the order of their names
CALM, CLOSED, IDLE, DISABLED = range(4)  # why an episode ends


class Evidence(Row):
    """What one block leaves."""

    value: float
    ratio: float
    burst: float  # NaN if the block cannot be judged
    price: float  # the latest; 0 before the first
    blocks: int
    warm: bool
    sparse: bool
    closing: bool  # the market closes, or breaks
    is_rise: bool  # the pooled evidence is the greater
    swings: bool  # this and the next say that an alert is called for
    bursts: bool
    swinging: bool  # this and the next say that one is firing
    bursting: bool
    changed: bool  # an episode began or ended
    done: bool


class Change(Row):
    """Of one kind of alert at one block, where an episode may end and the next begin."""

    ended: bool
    began: bool
    cause: int
    since: int  # this and the next are of the episode that ended
    peak: float
    value: float
    seconds: int  # this and the two variances describe the one that began
    first: float
    second: float
    began_from: float  # the prices before the episode that began, and the one that ended
    ended_from: float
