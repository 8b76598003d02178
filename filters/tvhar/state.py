"""What each block needs of the daily models: a copy of how they stood at the last close."""

from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Floats, Records
from volstream.filters.core.rows import Row
from volstream.filters.tvhar.bank import Bank
from volstream.filters.tvhar.predictors import MEMORY, NAMES


class Expected(Row):
    """Of the open session. A level that is not known is NaN."""

    level: float = np.nan  # by the TV-HAR
    ensemble_level: float = np.nan
    ensemble_variance: float = 0.0  # of its error


class DailyTable(NamedTuple):
    expected: Records
    memory: Records  # the ensemble's,
    combined: Floats  # and its members' coefficients, averaged by their weights
    recent: Floats  # this and the rest are the arrays of the TV-HAR's `Bank`
    totals: Floats
    centre: Floats
    theta: Floats
    covariance: Floats
    noise: Floats
    loss: Floats


def first_row(bank: Bank) -> DailyTable:
    ensemble = np.zeros(1, MEMORY), np.zeros((1, len(NAMES)))
    return DailyTable(Expected().array(), *ensemble, *(array[None] for array in bank))
