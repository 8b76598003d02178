"""The variance of close-to-close returns, a day at a time. docs/risk.md explains the method."""

import math
from typing import Any

import numpy as np

from volstream.filters.blocks.plausibility import LEAST_YARDSTICK
from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row, record

HORIZON_DAYS = (1, 10)
LONGEST = HORIZON_DAYS[-1]
SCORED = 250  # the year that the Basel Committee counts exceptions over
FELL, ROSE = 1, 2

# All these were chosen on the Dow stocks before 2014 and on the 14 stocks in 2019. `python -m
# benchmarks.risk --fit` fits the weights. For each horizon they are those of the log variance's
# means over `_SPANS` days, but the last, and then that of the recent returns.
WEIGHTS = np.array([(0.27, 0.41, 0.16, -0.35), (0.11, 0.24, 0.20, -0.27)])
_SPANS = (1, 7, 44, 250)
_LEVERAGE_WEIGHT, _MOST_DEVIATIONS = 0.12, 4.0
# A squared return over those means, for a market with nights and for one without.
FIRST_SCALES = (1.7, 1.2)
_SCALE_PRIOR, _SCALE_MEMORY, _LARGEST_SQUARE = 50, 500, 30.0
# In a market with nights falls go further than rises: by this share at each horizon, their tails
# are passed equally often in those files and in the S&P 500 before 2014.
SKEWS = (0.03, 0.06)
# A day without a variance takes a mean of squared returns instead, once that has a few.
_RETURN_WEIGHT, _LEAST_RETURNS = 0.12, 5
# Companies report every 13 weeks, often on the same weekday. A squared return beyond `_SHOCK`
# variances adds these shares of its excess to the days so many quarters later.
_QUARTER_DAYS, _ECHOES, _SHOCK, _LARGEST_SHOCK = 91, (0.17, 0.1, 0.1, 0.17), 6.0, 40.0


class Day(Row):
    """Events are in multiples of an ordinary session's variance."""

    date: int  # since 1970
    variance: float = math.nan  # of its trading hours
    ret: float = math.nan  # from the close before
    events: float = 0.0
    trading_events: float = 0.0  # the part of them within its trading hours


class Rules(Row):
    quantile: float  # the value at risk, in standard deviations
    first_scale: float
    has_nights: bool
    has_echoes: bool


STATE = record(
    ("days", "i8"),  # with a variance or a return
    ("levels", "i8"),  # in `means`
    ("returns", "i8"),  # in `square`
    ("scaled", "i8", 2),  # in `scale`: days without a variance of their own, and with one
    ("next_date", "i8"),
    ("means", "f8", len(_SPANS)),
    ("leverage", "f8"),
    ("square", "f8"),
    ("scale", "f8"),
    ("ret", "f8"),  # the last day's
    ("breach", "i8"),  # by that return
    ("shocks", "i8"),  # so far; the last few are in the next two
    ("shock_dates", "i8", 16),
    ("shock_sizes", "f8", 16),
    ("deviations", "f8", (LONGEST, 2)),  # forecast at the last closes, newest first; 0 for none
    ("moves", "f8", LONGEST),  # since each of those
    ("echoes", "f8", 2),  # the share of the newest variances that is theirs
    ("outcomes", "i8", 2),  # so far; the last are in `breaches`
    ("breaches", "i1", (2, SCORED)),
)


@kernel
def learn(states: Records, days: Records, rules: Records, weights: Floats, out: Floats) -> None:
    """`days` end with ten that are yet to come. `out` takes each other day's deviations."""
    state = states[0]
    for i in range(len(days) - LONGEST):
        day: Day = days[i]
        is_next = day.date == state["next_date"]  # else its return may be that of several days
        state["ret"] = day.ret
        _score(state, day.ret if is_next else math.nan, rules[0])
        if is_next and state["levels"] and not math.isnan(day.ret):
            _learn_return(state, day, rules[0], weights)
        _learn_level(state, day, rules[0].first_scale)
        _forecast(state, days[i + 1 : i + 1 + LONGEST], rules[0].has_echoes, weights)
        out[i, 0], out[i, 1] = state["deviations"][0, 0], state["deviations"][0, 1]


@kernel
def _score(state: Any, ret: float, rules: Rules) -> None:
    deviations, moves = state["deviations"], state["moves"]
    for age in range(LONGEST):
        moves[age] += ret
    state["breach"] = 0
    for horizon, days in enumerate(HORIZON_DAYS):
        limit, move = rules.quantile * deviations[days - 1, horizon], moves[days - 1]
        if limit and not math.isnan(move):
            skew = SKEWS[horizon] * rules.has_nights
            breach = FELL * (move < -limit * (1 + skew)) + ROSE * (move > limit * (1 - skew))
            state["breaches"][horizon, state["outcomes"][horizon] % SCORED] = breach
            state["outcomes"][horizon] += 1
            state["breach"] = state["breach"] if horizon else breach
    for age in range(LONGEST - 1, 0, -1):
        deviations[age, 0], deviations[age, 1] = deviations[age - 1, 0], deviations[age - 1, 1]
        moves[age] = moves[age - 1]
    moves[0] = 0.0


@kernel
def _learn_return(state: Any, day: Day, rules: Rules, weights: Floats) -> None:
    level, scale = _level(state, weights[0]), state["scale"]
    echo = _echo(state, day.date) * rules.has_echoes
    ordinary = day.ret**2 / (level * scale)
    square = ordinary / (1 + echo + day.events / scale)
    if ordinary > _SHOCK and day.events < 1:
        place = state["shocks"] % len(state["shock_dates"])
        state["shock_dates"][place] = day.date
        state["shock_sizes"][place] = min(ordinary - _SHOCK, _LARGEST_SHOCK)
        state["shocks"] += 1
    # Counted apart, so that it is learned anew when measured days follow a history of closes.
    kind = int(day.variance > 0)
    state["scaled"][kind] += 1
    weight = 1 / min(state["scaled"][kind] + _SCALE_PRIOR, _SCALE_MEMORY)
    state["scale"] *= 1 + weight * (min(square, _LARGEST_SQUARE) - 1)
    deviations = math.copysign(min(math.sqrt(square), _MOST_DEVIATIONS), day.ret)
    state["leverage"] += _LEVERAGE_WEIGHT * (deviations - state["leverage"])


@kernel
def _learn_level(state: Any, day: Day, first_scale: float) -> None:
    variance, has_return = day.variance / (1 + day.trading_events), not math.isnan(day.ret)
    state["days"] += variance > 0 or has_return
    state["scale"] = state["scale"] or first_scale
    if has_return:
        state["returns"] += 1
        square = day.ret**2 / (1 + day.events / first_scale)
        if state["returns"] > _LEAST_RETURNS:
            square = min(square, _LARGEST_SQUARE * max(state["square"], LEAST_YARDSTICK))
        state["square"] += max(_RETURN_WEIGHT, 1 / state["returns"]) * (square - state["square"])
        if not variance > 0 and state["returns"] >= _LEAST_RETURNS:
            variance = max(state["square"], LEAST_YARDSTICK) / first_scale
    if variance > 0:
        state["levels"] += 1
        for i, span in enumerate(_SPANS):
            weight = max(2 / (span + 1), 1 / state["levels"])
            state["means"][i] += weight * (math.log(variance) - state["means"][i])


@kernel
def _forecast(state: Any, ahead: Records, has_echoes: bool, weights: Floats) -> None:
    state["next_date"] = ahead[0].date
    for horizon, days in enumerate(HORIZON_DAYS):
        echoes = events = 0.0
        for i in range(days):
            echoes += state["scale"] * _echo(state, ahead[i].date) * has_echoes
            events += ahead[i].events
        whole = state["scale"] * days + echoes + events
        level = _level(state, weights[horizon]) if state["levels"] else 0.0
        state["deviations"][0, horizon] = math.sqrt(level * whole)
        state["echoes"][horizon] = echoes / whole


@kernel
def _level(state: Any, weights: Floats) -> float:
    means = state["means"]
    log = means[-1] + weights[-1] * state["leverage"]
    for i in range(len(means) - 1):
        log += weights[i] * (means[i] - means[-1])
    return math.exp(log)


@kernel
def _echo(state: Any, date: int) -> float:
    echo = 0.0
    for i in range(len(state["shock_dates"])):
        quarters, rest = divmod(date - state["shock_dates"][i], _QUARTER_DAYS)
        if not rest and 1 <= quarters <= len(_ECHOES):
            echo += _ECHOES[quarters - 1] * state["shock_sizes"][i]
    return echo
