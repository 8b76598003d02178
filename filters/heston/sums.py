"""Running sums over the rows of a window. Row `t` is the blocks (x, z, y) that end at block `t`.

Lags count rows, so they pass over closes and outages.
"""

import math

import numpy as np

from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel
from volstream.filters.heston.window import FEATURES, FOLLOWS, ONE, Record, X, levels, pair, place

# The errors of the two stages cancel in gamma2, but only over many blocks: with the weights' few
# lags its standard error comes out half as large again as its spread in simulation.
_GAMMA2_ERROR_LAGS = 40
# A sum keeps the rounding error of its peak. At this share of it, three digits have been lost.
_LEAST_SHARE_OF_PEAK = 1e-3


@kernel
def add_rows(state: Record, window: Records, first: int, last: int, sign: float) -> None:
    """Add these rows' terms to the sums, or with a sign of -1 take them out."""
    if not state["built"]:
        return
    length, per_unit, near = len(window), 1 / state["unit"], state["vectors"]
    decay, long_decay = 1 / (state["lags"] + 1), 1 / (state["long_lags"] + 1)
    for t in range(max(first, 2), min(last + 1, length)):
        x, z, y = _slots(state, window, t)
        if not _is_row(x, z, y):
            continue
        own = _features(x, z, y, per_unit)
        # The terms are own near' + near own', where `near` sums the Bartlett-weighted neighbours.
        for i in range(FEATURES):
            near[0, i] = near[1, i] = own[i] / 2
        for direction in (-1, 1):
            other, lag = t + direction, 1
            while 2 <= other < length and lag <= state["long_lags"]:
                x, z, y = _slots(state, window, other)
                if _is_row(x, z, y):
                    share = 0.5 if first <= other <= last else 1.0  # such a pair is met twice
                    weight = share * max(1 - lag * decay, 0.0)
                    long_weight = share * (1 - lag * long_decay)
                    features = _features(x, z, y, per_unit)
                    for i in range(FEATURES):
                        near[0, i] += weight * features[i]
                        near[1, i] += long_weight * features[i]
                    lag += 1
                other += direction
        _add_terms(state, own, sign)


@kernel
def _add_terms(state: Record, own: tuple[float, ...], sign: float) -> None:
    near, signed = state["vectors"], state["row"]
    for i in range(FEATURES):
        signed[i] = sign * own[i]
        state["totals"][i] += signed[i]
    for i in range(FEATURES):
        mine, short, long = signed[i], near[0, i], near[1, i]
        for j in range(i + 1):
            at = pair(i, j)
            state["hac"][at] += mine * near[0, j] + short * signed[j]
            state["long_hac"][at] += mine * near[1, j] + long * signed[j]
        state["peaks"][i] = max(state["peaks"][i], state["hac"][pair(i, i)])
    for i in range(X + 1):
        for j in range(i + 1):
            state["products"][pair(i, j)] += sign * signed[i] * signed[j]


@kernel
def are_sound(state: Record) -> bool:
    """Whether the sums have the right lags, and have not been spoiled by cancellation."""
    sound: bool = state["long_lags"] == _long_lags(state)
    for i in range(FEATURES):
        sound &= state["hac"][pair(i, i)] >= _LEAST_SHARE_OF_PEAK * state["peaks"][i]
    return sound


@kernel
def rebuild(state: Record, window: Records) -> None:
    """The sums afresh, from blocks whose shrinkage is settled."""
    series, rows = np.empty((FEATURES, len(window))), 0
    totals, per_unit = state["totals"], 1 / state["unit"]
    for i in range(FEATURES):
        totals[i] = 0.0
    for t in range(2, len(window)):
        x, z, y = _slots(state, window, t)
        if _is_row(x, z, y):
            features = _features(x, z, y, per_unit)
            for i in range(FEATURES):
                series[i, rows] = features[i]
                totals[i] += features[i]
            rows += 1
    state["long_lags"] = _long_lags(state)
    for sums, size, lags in (
        (state["products"][:], X + 1, 0),
        (state["hac"][:], FEATURES, state["lags"]),
        (state["long_hac"][:], FEATURES, state["long_lags"]),
    ):
        # The uncentred Newey-West sum of products is that of moving sums of lags + 1 terms.
        moving = np.empty((size, rows + lags))
        for i in range(size):
            running = 0.0
            for t in range(rows + lags):
                entering = series[i, t] if t < rows else 0.0
                leaving = series[i, np.uint64(t - lags - 1)] if t > lags else 0.0
                running += entering - leaving
                moving[i, t] = running
            for j in range(i + 1):
                sums[pair(i, j)] = _dot(moving[i], moving[j]) / (lags + 1)
    for i in range(FEATURES):
        state["peaks"][i] = state["hac"][pair(i, i)]
    state["built"] = True


@kernel
def _long_lags(state: Record) -> int:
    return int(max(state["lags"], min(_GAMMA2_ERROR_LAGS, int(state["totals"][ONE]) // 10)))


@kernel
def _slots(state: Record, window: Records, t: int) -> tuple[Record, Record, Record]:
    length = len(window)
    return (
        window[place(state, length, t - 2)],
        window[place(state, length, t - 1)],
        window[place(state, length, t)],
    )


@kernel
def _is_row(x: Record, z: Record, y: Record) -> bool:
    known = x["variance"] + z["variance"] + y["variance"] >= 0
    return bool(z["flags"] & y["flags"] & FOLLOWS and known)


@kernel
def _features(first: Record, second: Record, third: Record, per_unit: float) -> tuple[float, ...]:
    """Centred on the unit, so that their sums do not cancel when the moments are formed.

    The instruments 1, q, r and s span Sun's 1, x^1/4, x^1/2 and x. They give the same estimates,
    and are far from collinear.
    """
    shrunk, unbiased = levels(first)
    x = unbiased * per_unit - 1
    z = levels(second)[1] * per_unit - 1
    y = levels(third)[1] * per_unit - 1
    q = math.sqrt(math.sqrt(shrunk * per_unit)) - 1
    r = q * q
    s = r * q * (4 + q)
    return 1.0, q, r, s, x, z, q * z, r * z, s * z, y, q * y, r * y, s * y, x * z, x * y


@kernel
def _dot(left: Floats, right: Floats) -> float:
    # Four running sums, because without fast-math one would wait on every addition.
    first = second = third = fourth = 0.0
    for quad in range(len(left) // 4):
        first += left[4 * quad] * right[4 * quad]
        second += left[4 * quad + 1] * right[4 * quad + 1]
        third += left[4 * quad + 2] * right[4 * quad + 2]
        fourth += left[4 * quad + 3] * right[4 * quad + 3]
    for t in range(len(left) // 4 * 4, len(left)):
        first += left[t] * right[t]
    return (first + second) + (third + fourth)
