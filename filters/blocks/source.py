"""Which variance of a block a model takes: the denoised one, or Sun's plain sum."""

import numpy as np

from volstream.filters.blocks.run import BlockRow
from volstream.filters.core.base import Flags
from volstream.filters.core.jit import kernel
from volstream.filters.core.state import Stateful, Stored


class VarianceSource(Stateful):
    """A model that has learned from plain blocks stays with them until the noise is known."""

    plain: Stored[Flags]

    def __init__(self) -> None:
        self.plain = np.zeros(1, np.bool_)


@kernel
def choose(plain: Flags, block: BlockRow) -> tuple[bool, float]:
    """Whether to take the denoised one, and the factor that brings a model's past to its scale."""
    was_plain = plain[0]
    plain[0] = not block.denoise or (was_plain and block.learning)
    return not plain[0], 1 / block.noise_ratio if was_plain and not plain[0] else 1.0


@kernel
def variance_of(block: BlockRow, denoised: bool) -> float:
    """Either one over the seconds that the block covers."""
    if denoised or not block.covered:
        return block.variance
    return block.rv * (block.seconds / block.covered)
