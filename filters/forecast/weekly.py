"""How each hour of each weekday departs from the daily pattern: weekends, Monday's open, news."""

import numpy as np

from volstream.filters.core.base import Records
from volstream.filters.core.jit import kernel

CELL = np.dtype(
    [
        ("multiple", "<f4"),
        ("weeks", "<f4"),  # learned from
        ("sum", "<f4"),  # of this session's blocks, as multiples of what was usual
        ("blocks", "<f4"),
        ("was_high", "<f4"),  # 1 if the last week had it far above its multiple
    ]
)
# A cell starts at 1 with the weight of five weeks, and averages over twenty. One hour counts for
# at most four times its cell, and for less unless the week before was high too. The last was
# chosen with `benchmarks.extremes`, the rest on the first halves of `benchmarks.forecast`.
_PRIOR_WEEKS, _MEMORY_WEEKS, _CAP, _FIRST_CAP = 5, 20, 4.0, 1.75


def flat_week(hours: int) -> Records:
    cells = np.zeros(7 * hours, CELL)
    cells["multiple"] = 1
    return cells


@kernel
def learn_week(cells: Records) -> None:
    """Take in the session just closed, and keep the mean of the hours that trade at 1."""
    total = count = 0.0
    for cell in cells:
        if cell["blocks"]:
            cell["weeks"] += 1
            seen, most = cell["sum"] / cell["blocks"], _CAP if cell["was_high"] else _FIRST_CAP
            cell["was_high"] = seen > _FIRST_CAP * cell["multiple"]
            seen = min(seen, most * cell["multiple"])
            weeks = min(cell["weeks"] + _PRIOR_WEEKS, _MEMORY_WEEKS)
            cell["multiple"] = max(cell["multiple"] + (seen - cell["multiple"]) / weeks, 0.01)
            cell["sum"] = cell["blocks"] = 0
        if cell["weeks"]:
            total += cell["multiple"]
            count += 1
    for cell in cells:
        if cell["weeks"]:
            cell["multiple"] *= count / total
