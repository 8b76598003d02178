"""What the ensemble remembers of the past, and the regressors made from it.

Everything is a difference of logs or a ratio, so the units of the measure do not matter. An input
that is missing counts as average, and its regressors fade to zero.
"""

import math
from typing import Any

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel
from volstream.filters.core.robust import guarded_return
from volstream.filters.tvhar import shape as shapes
from volstream.filters.tvhar.shape import fill_shape, remember_shape

NAMES = (
    *("day", "week", "quarter", "long_run"),
    *("return", "returns", "size", "sizes"),
    *("jumps_week", "jumps_month", "cycle", "near_cycle"),
    *(name + span for name in shapes.NAMES for span in ("", "_week")),
)
FIRST_OF_SHAPE = NAMES.index(shapes.NAMES[0])
NO_DATE = np.iinfo(np.int64).min

# `ensemble.py` names the data on which the constants here were chosen.
# Weights of the newest day in exponential means of the log measure, seasons removed.
_RATES = (1.0, 0.4, 0.03, 0.001, 0.1)
_WEEK, _QUARTER, _MONTH = 1, 2, 4
# Companies report every 13 weeks, mostly on the same weekday.
_CYCLE = 91
_YEAR_END = 7

MEMORY = np.dtype(
    [
        ("days", "f8"),
        ("means", "f8", len(_RATES)),
        ("seasons", "f8", 8),  # the effect of each weekday, and of the year's last nine days
        ("season_days", "f8", 8),
        ("cycle", "f8", _CYCLE),  # the mean surprise on each day of the cycle
        ("returns", "f8", 4),  # the last and the mean return; the same of their excess size
        ("usual_size", "f8", 2),  # a mean and its count
        ("jumps", "f8", 2),
        ("usual_jump", "f8", 2),
        *shapes.FIELDS,
    ],
    align=True,
)


@kernel
def season(memory: Any, day: int, year_end: bool) -> float:
    """The calendar's effect on the log measure. `day` counts from 1970."""
    if day == NO_DATE:
        return 0.0
    return float(memory["seasons"][day % 7] + year_end * memory["seasons"][_YEAR_END])


@kernel
def fill_predictors(memory: Any, day: int, year_end: bool, z: Floats) -> float:
    """Fill `z` in the order of NAMES, and return the base to which z.theta is added."""
    base = memory["means"][_MONTH]
    for i in range(4):
        z[i] = memory["means"][i] - base
        z[4 + i] = memory["returns"][i]
    z[8], z[9] = memory["jumps"][0], memory["jumps"][1]
    z[10] = z[11] = 0.0
    if day != NO_DATE:
        cycle = memory["cycle"]
        z[10] = cycle[day % _CYCLE]
        z[11] = (cycle[(day - 1) % _CYCLE] + cycle[(day + 1) % _CYCLE]) / 2
    fill_shape(memory, z[FIRST_OF_SHAPE:])
    return float(base + season(memory, day, year_end))


@kernel
def excess(usual: Floats, value: float) -> float:
    """The value less its long-run mean, which is updated first. Zero for an unknown value."""
    if math.isnan(value):
        return 0.0
    usual[1] += 1
    usual[0] += max(0.002, 1 / usual[1]) * (value - usual[0])
    return float(value - usual[0])


@kernel
def remember(
    memory: Any,
    day: int,
    year_end: bool,
    x: float,
    ret: float,
    jump: float,
    shape: tuple[float, float, float],
) -> None:
    """Take in one day: its log measure, its return, its log of rv over bpv, and its shape."""
    means = memory["means"]
    plain = x - season(memory, day, year_end)
    if day != NO_DATE and memory["days"] > 0:
        surprise = plain - (0.7 * means[_WEEK] + 0.3 * means[_QUARTER])
        which = _YEAR_END if year_end else day % 7
        memory["season_days"][which] += 1
        # An effect starts as if ten ordinary days had been seen.
        memory["seasons"][which] += surprise * max(0.002, 1 / (10 + memory["season_days"][which]))
        cycle = memory["cycle"]
        cycle[day % _CYCLE] += 0.12 * (min(max(surprise, -1.0), 2.0) - cycle[day % _CYCLE])
    memory["days"] += 1
    for i in range(len(_RATES)):
        means[i] += max(_RATES[i], 1 / memory["days"]) * (plain - means[i])

    scaled = guarded_return(ret, math.exp(x)) * math.exp(-means[_WEEK] / 2)
    if abs(scaled) > 4.0:
        scaled = math.copysign(4.0, scaled)
    returns = memory["returns"]
    returns[0] = 0.0 if math.isnan(scaled) else scaled
    returns[1] += 0.25 * (returns[0] - returns[1])
    returns[2] = excess(memory["usual_size"], abs(scaled))
    returns[3] += 0.2 * (returns[2] - returns[3])

    if abs(jump) > 1.0:
        jump = math.copysign(1.0, jump)
    jump = excess(memory["usual_jump"], jump)
    memory["jumps"][0] += 0.3 * (jump - memory["jumps"][0])
    memory["jumps"][1] += 0.05 * (jump - memory["jumps"][1])

    for i in range(len(shape)):
        remember_shape(memory, i, excess(memory["usual_shape"][i], shape[i]))
