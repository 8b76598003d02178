"""How much an outlier may teach."""

from volstream.filters.jit import kernel


@kernel
def fading(distance: float) -> float:
    """A redescending weight: 1 up to a distance of 1, and beyond it a pull that falls to none."""
    return 1 / max(distance, 1.0) ** 4


@kernel
def within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
