"""The TV-HAR's recursions, for several lambdas side by side.

Filter 0 has the fixed lambda and the others those of the grid. Regressors are the three means of
the log measure, then those of negative returns with leverage, then 1 in the intercept form.
"""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Floats, Ints
from volstream.filters.core.jit import kernel
from volstream.filters.core.regression import NOISE_FLOOR, forget, learn, predict
from volstream.filters.core.robust import guarded_return

# The two inputs: rows of `recent`, and places in `totals`, which also counts the days.
LOG, FALL, DAYS = 0, 1, 2


class Form(NamedTuple):
    """What the settings fix."""

    lags: Ints
    forgetting: Floats
    centred: bool
    leverage: bool
    choose: bool
    noise_decay: float
    ceiling: float


class Bank(NamedTuple):
    """What is learned. The last four have one entry for each lambda."""

    recent: Floats  # the longest lag's worth of days, newest first
    totals: Floats
    centre: Floats  # what is subtracted from each input
    theta: Floats
    covariance: Floats  # P for the coming day: already divided by lambda
    noise: Floats
    loss: Floats  # sum of squared forecast errors


class Path(NamedTuple):
    """A row for each day."""

    forecast: Floats
    variance: Floats
    noise: Floats
    forgetting: Floats
    coefficients: Floats
    covariance: Floats


@kernel
def fill_regressors(form: Form, recent: Floats, centre: Floats, z: Floats) -> None:
    for row in range(2 if form.leverage else 1):
        total = 0.0
        day = 0
        for term in range(3):
            while day < form.lags[term]:
                total += recent[row, day]
                day += 1
            z[3 * row + term] = total / day - centre[row]
    if not form.centred:
        z[-1] = 1.0


@kernel
def push(recent: Floats, log_measure: float, fall: float) -> None:
    for day in range(recent.shape[1] - 1, 0, -1):
        recent[LOG, day] = recent[LOG, day - 1]
        recent[FALL, day] = recent[FALL, day - 1]
    recent[LOG, 0] = log_measure
    recent[FALL, 0] = fall


@kernel
def best_of_grid(bank: Bank) -> int:
    """The filter of the grid with the least error so far; of equals, the last."""
    best = 1
    for member in range(2, len(bank.loss)):
        if bank.loss[member] <= bank.loss[best]:
            best = member
    return best


@kernel
def outlook(form: Form, bank: Bank, z: Floats) -> tuple[int, float, float]:
    """The filter in use, and its forecast and variance for the coming day. Fills `z`."""
    member = best_of_grid(bank) if form.choose else np.int64(0)
    if bank.totals[DAYS] < form.lags[2]:
        return int(member), math.nan, math.nan
    fill_regressors(form, bank.recent, bank.centre, z)
    mean, parameter_variance = predict(bank.theta[member], bank.covariance[member], z)
    return int(member), bank.centre[LOG] + mean, bank.noise[member] + parameter_variance


@kernel
def advance(form: Form, bank: Bank, measure: float, ret: float, z: Floats) -> None:
    """One day of Grassi and Santucci de Magistris, appendix A, if its measure is positive."""
    if not 0.0 < measure < math.inf:
        return
    x = math.log(measure)
    days, month = bank.totals[DAYS], form.lags[2]
    if days >= month:
        fill_regressors(form, bank.recent, bank.centre, z)
        for member in range(len(bank.loss)):
            theta, covariance = bank.theta[member], bank.covariance[member]
            error = x - bank.centre[LOG] - predict(theta, covariance, z)[0]
            noise = form.noise_decay * bank.noise[member] + (1 - form.noise_decay) * error**2
            bank.noise[member] = max(noise, NOISE_FLOOR)
            bank.loss[member] += error**2
            learn(theta, covariance, z, error, bank.noise[member])
            forget(covariance, form.forgetting[member], form.ceiling)

    # Falls are in percent, so that one prior suits every coefficient. An unknown one is average.
    ret = guarded_return(ret, measure)
    fall = bank.totals[FALL] / max(days, 1.0) if math.isnan(ret) else 100.0 * min(ret, 0.0)
    push(bank.recent, x, fall)
    bank.totals[LOG] += x
    bank.totals[FALL] += fall
    bank.totals[DAYS] = days = days + 1

    # The intercept form keeps the first month's centre, which frees its prior from the units.
    if form.centred or days <= month:
        bank.centre[LOG] = bank.totals[LOG] / days
        bank.centre[FALL] = bank.totals[FALL] / days
    if days == month:
        squares = 0.0
        for day in range(month):
            squares += (bank.recent[LOG, day] - bank.centre[LOG]) ** 2
        for member in range(len(bank.noise)):
            bank.noise[member] = max(squares / month, NOISE_FLOOR)


@kernel
def run_days(form: Form, bank: Bank, measure: Floats, ret: Floats, path: Path) -> None:
    """Learn from every day, noting the forecast made before it and the filter in use after it."""
    theta, covariance = path.coefficients, path.covariance
    size = theta.shape[1]
    z = np.empty(size)
    _, forecast, variance = outlook(form, bank, z)
    for day in range(len(measure)):
        path.forecast[day], path.variance[day] = forecast, variance
        advance(form, bank, measure[day], ret[day], z)
        member, forecast, variance = outlook(form, bank, z)
        if math.isnan(forecast):
            continue
        path.noise[day], path.forgetting[day] = bank.noise[member], form.forgetting[member]
        for i in range(size):
            theta[day, i] = bank.theta[member, i]
            for j in range(size):
                covariance[day, i, j] = bank.covariance[member, i, j]
        if not form.centred:
            theta[day, -1] = intercept(bank.theta[member], bank.centre)


@kernel
def intercept(theta: Floats, centre: Floats) -> float:
    """The intercept of the regression on uncentred inputs."""
    value = theta[-1] + centre[LOG]
    for term in range(len(theta) - 1):
        value -= theta[term] * centre[term // 3]
    return float(value)


@kernel
def peek(form: Form, bank: Bank, measure: float, ret: float, out: Floats) -> None:
    """Days seen, lambda, forecast, variance and then theta, after one more day, on a copy."""
    theta, used = out[4:], len(bank.loss) if form.choose else 1
    copy = Bank(
        bank.recent.copy(),
        bank.totals.copy(),
        bank.centre.copy(),
        bank.theta[:used].copy(),
        bank.covariance[:used].copy(),
        bank.noise[:used].copy(),
        bank.loss[:used].copy(),
    )
    z = np.empty(len(theta))
    advance(form, copy, measure, ret, z)
    member, forecast, variance = outlook(form, copy, z)
    for i in range(len(theta)):
        theta[i] = copy.theta[member, i]
    if not form.centred:
        theta[-1] = intercept(copy.theta[member], copy.centre)
    out[0], out[1], out[2], out[3] = copy.totals[DAYS], form.forgetting[member], forecast, variance


@kernel
def logs(measure: Floats) -> Floats:
    """The log of each usable measure, and NaN for the rest."""
    # A kernel, because numpy's vector code may differ from the scalar log in the last bit.
    result = measure.copy()
    for day, value in enumerate(measure):
        result[day] = math.log(value) if 0.0 < value < math.inf else math.nan
    return result


@kernel
def autoregression(lags: Ints, theta: Floats) -> Floats:
    """The HAR (Grassi and Santucci de Magistris, eq. 1) as weights on days, yesterday first."""
    weights = np.zeros(lags[2])
    for term in range(3):
        for day in range(lags[term]):
            weights[day] += theta[term] / lags[term]
    return weights


@kernel
def look_ahead(form: Form, bank: Bank, member: int, days: int) -> Floats:
    """Rows of forecasts, their variances, and responses to a unit shock, for days 1 to `days`.

    Forecasts are iterated with the coefficients held and future falls at their mean. A variance
    adds the noise of every day on the way to the coefficients' estimation error (delta method).
    """
    theta, covariance = bank.theta[member], bank.covariance[member]
    weights = autoregression(form.lags, theta)
    recent = bank.recent.copy()
    result = np.zeros((3, days))
    forecasts, variances, responses = result[0], result[1], result[2]
    response = np.zeros(days + 1)
    response[0] = 1.0
    gradients = np.zeros((days, len(theta)))
    noise = variance = 0.0
    for day in range(days):
        fill_regressors(form, recent, bank.centre, gradients[day])
        forecast = bank.centre[LOG] + predict(theta, covariance, gradients[day])[0]
        push(recent, forecast, bank.totals[FALL] / bank.totals[DAYS])
        for lag in range(min(day, len(weights))):
            for i in range(len(theta)):
                gradients[day, i] += weights[lag] * gradients[day - 1 - lag, i]
        for lag in range(min(day + 1, len(weights))):
            response[day + 1] += weights[lag] * response[day - lag]
        noise += bank.noise[member] * response[day] ** 2
        # Under a diffuse prior the linearized error can vanish far ahead, where it is greatest.
        variance = max(noise + predict(theta, covariance, gradients[day])[1], variance)
        forecasts[day], variances[day], responses[day] = forecast, variance, response[day + 1]
    return result
