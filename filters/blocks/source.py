"""Which variance of a block a model takes: the denoised one, or Sun's plain sum."""

from volstream.filters.blocks.records import Block, Denoised
from volstream.filters.state import Stateful, Stored


class VarianceSource(Stateful):
    """A model that has learned from plain blocks stays with them until the noise is known."""

    plain: Stored[bool] = False

    def choose(self, block: Block) -> tuple[Denoised | None, float]:
        """None for the plain sum; and the factor that brings the model's past to the new scale."""
        denoised = block.denoised if block.denoise else None
        if denoised is None or (self.plain and denoised.learning):
            self.plain = True
            return None, 1.0
        factor, self.plain = 1 / denoised.noise_ratio if self.plain else 1.0, False
        return denoised, factor
