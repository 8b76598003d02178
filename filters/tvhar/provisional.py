"""What the open session's measure looks set to be."""

import math

from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.jit import kernel
from volstream.filters.inputs.daily_series import MEASURES

# Today's pace and the prior count equally once this share of the session's variance is behind us.
# It was set by judgement.
_EVEN_SHARE = 0.1
BPV = MEASURES.index("bpv")


@kernel
def measure_so_far(block: BlockRow, measure: int) -> float:
    """By its place in `MEASURES`. `rv` stands in for one that is not known."""
    robust = block.rv_subsampled, block.tsrv, block.rk, block.preaveraged
    value = ((block.session_rv, block.bpv) + robust)[measure]  # noqa: RUF005
    return block.session_rv if math.isnan(value) else value


@kernel
def nowcast(realized: float, pace: float, elapsed: float, whole: float, prior: float) -> float:
    """What is realized plus the expected rest, scaled to a regular session.

    `elapsed` and `whole` are the shares of a regular session's variance that the intraday pattern
    gives to the blocks so far and to this session, which is below 1 on a half day. The rest runs
    at a blend of the `prior` level and today's, which `pace` gives as a variance so far. At the
    close this is `realized / whole`.
    """
    level = pace / elapsed
    if not math.isnan(prior):
        level += (prior - level) * _EVEN_SHARE / (elapsed + _EVEN_SHARE)
    return (realized + (whole - elapsed) * level) / whole
