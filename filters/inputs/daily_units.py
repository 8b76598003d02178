"""The units of daily variances and returns, judged by their size."""

from collections.abc import Collection

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.daily_series import MEASURES
from volstream.filters.inputs.units import Units

# What each unit of variance is called, its divisor, its power, and whether it is for a year.
_UNITS = {
    "decimal": ("decimal variances", 1.0, 1, False),
    "percent": ("variances in percent squared", 1e4, 1, False),
    "vol": ("daily volatilities", 1.0, 2, False),
    "vol-percent": ("daily volatilities in percent", 1e4, 2, False),
    "annual-variance": ("annualised variances", 1.0, 1, True),
    "annual-vol": ("annualised volatilities", 1.0, 2, True),
    "annual-vol-percent": ("annualised volatilities in percent", 1e4, 2, True),
}
_ADVICE = (
    "give --units decimal or percent for daily variances, or for volatilities and annualised "
    f"figures one of {', '.join(list(_UNITS)[2:])}"
)
# Typical sizes up to the first figure are decimals, and from the second on are percentages.
_RETURN_SIZES = (0.05, 0.1)
# 0.25 percent squared is 8% a year: rarer than a volatility of 25%.
_VARIANCE_SIZES = (0.005, 0.25)
# A day's variance is within this factor of its squared return, taken over many days.
_AGREEMENT = 20.0
# The log of a volatility varies half as much as that of a variance. Values that vary less than
# this must agree closely with the returns, or without them have a size that no volatility has.
_LEAST_LOG_DEVIATION = 0.55
_CLOSE_AGREEMENT = 3.0
_VOLATILITY_SIZES = ((0.002, 0.8), (5.0, np.inf))
_LEAST_DAYS = 20  # a month of sessions, to judge a median or a spread by
_NORMAL_MEDIAN = 0.6745  # of the size of a standard normal draw
# Each column of the session's shape: the power of `rv` that it goes with, the ratios to that which
# are possible, and those which a median day may have. The minute files' medians are 1.3 to 3.3 for
# quarticity, and 0.01 to 0.16 for the last hour.
_SHAPES = {
    "quarticity": (2, (0.3, 1e3), (0.7, 10.0)),
    "semivariance_down": (1, (0.0, 1.01), (0.05, 1.01)),
    "rv_last_hour": (1, (0.0, 1.01), (0.001, 1.01)),
}
_LEAST_POSSIBLE = 0.95  # the share of days


def to_decimals(
    columns: dict[str, Floats], in_decimals: Collection[str], units: Units, sessions_per_year: float
) -> str:
    """Makes `ret` and the measures daily decimals, in place. Returns what they were, in words."""
    said = []
    if "ret" not in in_decimals:
        unit: str = units if units in ("decimal", "percent") else _return_unit(columns["ret"])
        columns["ret"] = columns["ret"] / (100.0 if unit == "percent" else 1.0)
        said.append(f"{unit} returns")
    as_written = columns["rv"]
    given = [role for role in MEASURES if not np.isnan(columns[role]).all()]
    if roles := [role for role in given if role not in in_decimals]:
        measures = [columns[role] for role in given]
        known = np.select([~np.isnan(column) for column in measures], measures, np.nan)
        unit = _variance_unit(known, columns["ret"]) if units == "auto" else units
        name, divisor, power, annual = _UNITS[unit]
        divisor *= sessions_per_year if annual else 1.0
        columns |= {role: columns[role] ** power / divisor for role in roles}
        volatility = np.sqrt(_typical(known) ** power / divisor * sessions_per_year)
        said.append(f"{name} (typically {volatility:.1%} a year)")
    for role in _SHAPES:
        if role in columns and not np.isnan(columns[role]).all():
            columns[role] = _in_scale_of_rv(role, columns[role], columns["rv"], as_written)
            if np.isnan(columns[role]).all():
                said.append(f"{role} left out (it does not fit rv)")
    return ", ".join(said)


def _in_scale_of_rv(role: str, values: Floats, rv: Floats, rv_as_written: Floats) -> Floats:
    """As decimals, from decimals, percent or the units of `rv`. Unknown on any other scale.

    Authors scale quarticity in many ways, and a wrong scale would be at odds with the live days.
    """
    power, (least, most), (low, high) = _SHAPES[role]
    both = (rv > 0) & ~np.isnan(values)
    if both.any():
        for divisor in (float(np.median(rv_as_written[both] / rv[both])), 1.0, 1e4):
            ratios = values[both] / (divisor * rv[both]) ** power
            possible = np.mean((least <= ratios) & (ratios <= most))
            if possible >= _LEAST_POSSIBLE and low <= np.median(ratios) <= high:
                return values / divisor**power
    return np.full(len(values), np.nan)


def _return_unit(returns: Floats) -> str:
    typical = _typical(returns)
    if _RETURN_SIZES[0] < typical < _RETURN_SIZES[1]:
        raise VolstreamError(
            f"a typical daily return of {typical:.3g} may be a decimal or in percent; "
            "give --units decimal or percent"
        )
    return "percent" if typical >= _RETURN_SIZES[1] else "decimal"


def _variance_unit(variances: Floats, returns: Floats) -> str:
    """`decimal` or `percent`; any other is refused. `returns` are decimals, and may be unknown."""
    typical, known = _typical(variances), variances[variances > 0]
    steady = len(known) >= _LEAST_DAYS and np.log(known).std() < _LEAST_LOG_DEVIATION
    if typical and np.count_nonzero(np.abs(returns) > 0) >= _LEAST_DAYS:
        implied = (_typical(returns) / _NORMAL_MEDIAN) ** 2
        factor = _CLOSE_AGREEMENT if steady else _AGREEMENT
        for unit in ("decimal", "percent"):
            if 1 / factor < typical / _UNITS[unit][1] / implied < factor:
                return unit
        raise VolstreamError(
            f"a typical variance is {typical:.3g}, but the returns imply {implied:.3g} a day; "
            + _ADVICE
        )
    unclear = [_VARIANCE_SIZES, *(_VOLATILITY_SIZES if steady else ())]
    if any(least < typical < most for least, most in unclear):
        raise VolstreamError(
            f"a typical variance of {typical:.3g} may be annualised or a volatility, and may be "
            f"a decimal or in percent; {_ADVICE}"
        )
    return "percent" if typical >= _VARIANCE_SIZES[1] else "decimal"


def _typical(values: Floats) -> float:
    sizes = np.abs(values[np.abs(values) > 0])
    return float(np.median(sizes)) if len(sizes) else 0.0
