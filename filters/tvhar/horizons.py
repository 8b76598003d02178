"""Forecasts beyond the coming day, and the response to a shock."""

import numpy as np

from volstream.filters.core.base import Floats, Ints
from volstream.filters.core.jit import kernel
from volstream.filters.core.regression import predict
from volstream.filters.tvhar.bank import DAYS, FALL, LOG, Bank, Form, fill_regressors, push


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
