"""What a history of daily measures says of a symbol's events.

A day's variance is too noisy to show any but the largest: the FOMC's, and the symbol's own.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from volstream.filters.core.base import Floats, Records
from volstream.filters.core.robust import SPLIT_SIZE
from volstream.filters.events.agenda import Entry
from volstream.filters.events.kinds import FIRST_DOUBT, KIND
from volstream.filters.events.priors import FAST, JUMP, PRIORS, USUAL_NIGHT
from volstream.filters.inputs.daily_series import DailySeries

_NEIGHBOURS = 5  # the days on each side that give a day's ordinary variance
# The variance of a day over its neighbours' mean, and of an event over its kind's, is about this.
_DAY_NOISE, _EVENT_NOISE = 0.4, 0.7
_MOST_EXCESS = 8.0  # times what was expected, so that one crash does not decide
# Some files' returns leave out the night. Those of a kind's days must be this far above their
# variance to show that they do not.
_SHOWS_GAPS = 2.0


def kinds_from(days: DailySeries, dated: Sequence[tuple[str, Entry]]) -> Records:
    """The priors of these entries, each scaled to what its sessions had."""
    if not dated:
        return np.zeros(0, KIND)
    variances = np.where(days.rv > 0, days.rv, days.log_range**2 / (4 * np.log(2)))
    places = {str(date): place for place, date in enumerate(days.date)}
    trading, gaps = np.zeros((2, len(days)))
    found: dict[tuple[int, int, bool], list[int]] = defaultdict(list)
    for date, entry in dated:
        if (day := places.get(date)) is not None:
            found[entry.key, entry.prior, entry.in_gap].append(day)
            trading[day] += PRIORS[entry.prior, FAST:].sum()
            (gaps if entry.in_gap else trading)[day] += PRIORS[entry.prior, JUMP]
    ordinary = _ordinary(np.where(trading + gaps > 0, np.nan, variances))

    kinds = []
    for (key, prior, in_gap), held in found.items():
        if not (own := [day for day in held if variances[day] * ordinary[day] > 0]):
            continue
        excess = variances[own] / ordinary[own] - 1
        jump = wave = _factor(excess, trading[own])
        if in_gap:
            own = [day for day in own if abs(days.ret[day]) < SPLIT_SIZE]
            squares = days.ret[own] ** 2
            if not own or squares.sum() < _SHOWS_GAPS * variances[own].sum():
                continue
            excess = (squares - variances[own]) / ordinary[own] - USUAL_NIGHT
            jump = _factor(excess, gaps[own])
        sizes, doubts = zip(jump, wave, wave, strict=True)
        kinds.append((key, len(own), days.date[own[-1]].astype(int), PRIORS[prior] * sizes, doubts))
    return np.array(kinds, KIND)


def _ordinary(variances: Floats) -> Floats:
    known = variances > 0
    window = np.ones(2 * _NEIGHBOURS + 1)
    window[_NEIGHBOURS] = 0
    total, count = (
        np.convolve(values, window)[_NEIGHBOURS:-_NEIGHBOURS]
        for values in (np.where(known, variances, 0), known)
    )
    means: Floats = total / np.maximum(count, 1)
    return means


def _factor(excess: Floats, expected: Floats) -> tuple[float, float]:
    """The posterior mean and variance of what multiplies `expected`, which is 1 beforehand."""
    excess = np.minimum(excess, _MOST_EXCESS * (1 + expected))
    weights = expected / (_DAY_NOISE + _EVENT_NOISE * expected**2)
    precision = float(weights @ expected) + 1 / FIRST_DOUBT
    return (float(weights @ excess) + 1 / FIRST_DOUBT) / precision, 1 / precision
