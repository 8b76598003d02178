"""The daily TV-HAR as it would stand if the open session ended as it now looks set to."""

import math
from typing import NamedTuple

from volstream.filters.blocks.run import BlockRow
from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel
from volstream.filters.inputs.daily_series import MEASURES
from volstream.filters.intraday.rows import IntradayRow
from volstream.filters.tvhar.bank import Bank, Form, peek

# Today's pace and the prior count equally once this share of the session's variance is behind us.
_EVEN_SHARE = 0.1
BPV = MEASURES.index("bpv")


class OpenSession(NamedTuple):
    blocks: Records
    intraday: Records
    measure: int  # its place in `MEASURES`
    prior: float  # the level that was forecast for it, or NaN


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


@kernel
def peek_at_each(form: Form, bank: Bank, session: OpenSession, peeked: Floats) -> None:
    """A row as from `peek` for each block. It begins with NaN if the close would teach nothing."""
    for i in range(len(peeked)):
        block: BlockRow = session.blocks[i]
        shares: IntradayRow = session.intraday[i]
        if not (block.complete and block.session_rv):
            peeked[i, 0] = math.nan
            continue
        pace = realized = measure_so_far(block, session.measure)
        # Denoised blocks give the pace more precisely, but hold the jumps that `bpv` leaves out.
        if block.denoise and block.denoised_so_far > 0 and session.measure != BPV:
            pace = block.denoised_so_far
        measure = nowcast(realized, pace, shares.elapsed_share, shares.whole_share, session.prior)
        peek(form, bank, min(measure, block.ceiling), block.ret, peeked[i])
