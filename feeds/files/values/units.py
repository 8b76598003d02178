"""Whether daily variances and returns are decimals or percentages."""

import numpy as np

from volstream.filters.base import Floats
from volstream.filters.errors import VolstreamError

# Typical sizes up to the first figure are decimals, and from the second on are percentages.
_RETURN_SIZES = (0.05, 0.1)
_VARIANCE_SIZES = (0.005, 0.1)
# A day's variance is within this factor of its squared return, taken over many days. Annualised
# variances and volatilities are further off, in either unit.
_AGREEMENT = 20.0
_LEAST_RETURNS = 20
_NORMAL_MEDIAN = 0.6745


def return_divisor(path: str, returns: Floats) -> float:
    """1 for decimals, 100 for percent."""
    return 100.0 if _is_percent(path, "return", _typical(returns), _RETURN_SIZES) else 1.0


def variance_divisor(path: str, variances: Floats, returns: Floats) -> float:
    """1 for decimals, 10,000 for percent squared. `returns` are decimals, and may be unknown."""
    typical = _typical(variances)
    if not typical or np.count_nonzero(np.abs(returns) > 0) < _LEAST_RETURNS:
        return 1e4 if _is_percent(path, "variance", typical, _VARIANCE_SIZES) else 1.0
    implied = (_typical(returns) / _NORMAL_MEDIAN) ** 2
    for divisor in (1.0, 1e4):
        if 1 / _AGREEMENT < typical / divisor / implied < _AGREEMENT:
            return divisor
    raise VolstreamError(
        f"{path}: a typical variance is {typical:.3g}, but the returns imply {implied:.3g} a day; "
        "convert volatilities and annualised figures to daily variances, or give --units"
    )


def _typical(values: Floats) -> float:
    sizes = np.abs(values[np.abs(values) > 0])
    return float(np.median(sizes)) if len(sizes) else 0.0


def _is_percent(path: str, what: str, typical: float, sizes: tuple[float, float]) -> bool:
    if sizes[0] < typical < sizes[1]:
        raise VolstreamError(
            f"{path}: a typical daily {what} of {typical:.3g} may be a decimal or in percent; "
            "give --units decimal or percent"
        )
    return typical >= sizes[1]
