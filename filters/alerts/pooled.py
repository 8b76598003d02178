"""Evidence of a rise in volatility, from blocks that each say little: bars, or a thin symbol's."""

import math
from typing import NamedTuple

from volstream.filters.core.jit import kernel
from volstream.filters.core.robust import bound, fading, let_go
from volstream.filters.core.rows import Row
from volstream.filters.intraday.rows import Innovation


class Pooling(NamedTuple):
    """`python -m benchmarks.bars --fit` compares other values, on the S&P 500 of 2018."""

    variance_ratio: float = 5.0  # the evidence weighs so many times the usual variance against it
    level_seconds: float = 3600.0  # the memory of the usual level
    block_share: float = 0.6  # of the bound: no block fires alone, as a bad print would
    episodes: float = 0.2  # a session, above which the evidence is discounted


POOLING = Pooling()
# The constants here were set by judgement; `python -m benchmarks.bars` measures the outcome.
# Thresholds are set for sessions of this many blocks; longer ones offer more chances to err.
REFERENCE_BLOCKS = 234
_LEAST_LEVEL_BLOCKS = 10
_CAP_LEVEL, _CAP_DISPERSION = 20.0, 9.0  # multiples of the usual that are learned from
_LEAST_DISPERSION = 0.01
_MOST_MEASUREMENT = 2.0  # that of a block with one move
_DISCOUNT_STEP, _ENDED_SHARE = 0.1, 0.2


class Scale(Row):
    """The fields of `Pooling`, and what follows from the settings and the grid."""

    variance_ratio: float
    level_seconds: float
    block_share: float
    episodes: float
    session_blocks: int
    memory: float  # in blocks
    bound: float  # the default threshold, so that a user's own does not move the discount
    ceiling: float  # of the evidence


class PooledRise(Row):
    """Page's CUSUM of the gamma likelihood ratio of each block's variance over the usual one.

    The forecast is no yardstick here, as it follows a rise before the evidence has built up.
    """

    blocks: int = 0
    evidence: float = 0.0
    recent_level: float = 0.0  # these three are variances, less the pattern
    session_level: float = 0.0
    bounded_level: float = 0.0
    idle_share: float = 0.0  # of the last session's blocks, without a variance
    dispersion: float = 1.0
    # Real tails are heavier than a gamma's, and each market's differ. This Robbins-Monro tracker
    # rises with each crossing of the bound and sinks in between, which limits their rate.
    discount: float = 2.0
    crossed: bool = False
    # Sums over the blocks since the evidence began to build:
    seconds: int = 0
    observed: float = 0.0
    expected: float = 0.0


@kernel
def weigh_rise(rise: PooledRise, block: Innovation, seconds: int, scale: Scale, warm: bool) -> None:
    """Weigh a block, and learn how far blocks scatter. Call `follow_level` afterwards."""
    # Waking from a lull is no rise.
    usual = max(rise.recent_level, rise.session_level) * math.exp(block.pattern)
    if not usual:
        return
    if not rise.evidence:
        rise.seconds, rise.observed, rise.expected = 0, 0.0, 0.0
    rise.seconds += seconds
    rise.observed += seconds * block.observed
    rise.expected += seconds * usual

    multiple, ratio = block.observed / usual, scale.variance_ratio
    coarseness = 1 + min(block.recent_measurement, _MOST_MEASUREMENT)
    shape = 1 / (rise.dispersion * coarseness + block.edge)
    term = shape * ((1 - 1 / ratio) * multiple - math.log(ratio)) / rise.discount
    evidence = rise.evidence + min(term, scale.block_share * scale.bound)
    rise.evidence = min(max(evidence, 0.0), scale.ceiling * warm)

    square = min((multiple - 1) ** 2 / coarseness, _CAP_DISPERSION * rise.dispersion)
    weight = max(1 / scale.memory, 1 / (rise.blocks + _LEAST_LEVEL_BLOCKS))
    weight *= fading(rise.recent_level / bound(rise.bounded_level, rise.idle_share))
    rise.dispersion = max(rise.dispersion + weight * (square - rise.dispersion), _LEAST_DISPERSION)
    crossing = rise.evidence >= scale.bound and not rise.crossed
    rise.crossed = crossing or (rise.crossed and evidence > _ENDED_SHARE * scale.bound)
    step = _DISCOUNT_STEP * (crossing - scale.episodes / scale.session_blocks)
    rise.discount = max(rise.discount * math.exp(step), 1.0)


@kernel
def follow_level(rise: PooledRise, block: Innovation, seconds: int, scale: Scale) -> None:
    """Move the usual levels, also with a block that is not weighed."""
    if not rise.blocks:
        rise.discount *= max(scale.session_blocks / REFERENCE_BLOCKS, 1)
    rise.blocks += 1
    usual = max(rise.recent_level, rise.session_level)
    level = min(block.observed / math.exp(block.pattern), _CAP_LEVEL * usual or math.inf)
    recent = min(seconds / scale.level_seconds, 1 / _LEAST_LEVEL_BLOCKS)
    session = 1 / max(scale.session_blocks, _LEAST_LEVEL_BLOCKS)
    rise.recent_level += max(recent, 1 / rise.blocks) * (level - rise.recent_level)
    session, bounded = max(session, 1 / rise.blocks), rise.bounded_level or rise.session_level
    rise.bounded_level = bounded + session * (min(level, bound(bounded, rise.idle_share)) - bounded)
    rise.idle_share += session * ((level == 0) - rise.idle_share)
    rise.session_level += session * (level - rise.session_level)
    rise.session_level = let_go(rise.session_level, rise.bounded_level, rise.recent_level)
