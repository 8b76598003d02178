"""Which variance of a block a model takes: the denoised one, or Sun's plain sum."""

from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Flags
from volstream.filters.core.jit import kernel


@kernel
def choose(plain: Flags, block: BlockRow) -> tuple[bool, float]:
    """Whether to take the denoised one, and the factor that brings a model's past to its scale.

    A model that has learned from `plain` blocks stays with them until the noise is known.
    """
    was_plain = plain[0]
    plain[0] = not block.denoise or (was_plain and block.learning)
    return not plain[0], 1 / block.noise_ratio if was_plain and not plain[0] else 1.0


@kernel
def variance_of(block: BlockRow, denoised: bool) -> float:
    """Either one over the seconds that the block covers."""
    if denoised or not block.covered:
        return block.variance
    return block.rv * (block.seconds / block.covered)
