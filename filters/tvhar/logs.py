"""The log of a daily measure."""

import math

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel


@kernel
def logs(measure: Floats) -> Floats:
    """The log of each usable measure, and NaN for the rest."""
    # A kernel, because numpy's vector code may differ from the scalar log in the last bit.
    result = measure.copy()
    for day, value in enumerate(measure):
        result[day] = math.log(value) if 0.0 < value < math.inf else math.nan
    return result
