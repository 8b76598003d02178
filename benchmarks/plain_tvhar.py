"""The TV-HAR in plain numpy, sharing no code with the product. Tests compare the two."""

import numpy as np

from volstream.filters.core.base import Floats


def har_means(values: Floats, day: int) -> Floats:
    return np.array([values[day - lag : day].mean() for lag in (1, 5, 22)])


def plain_tvhar(
    x: Floats,
    forgetting: float = 0.995,
    *,
    intercept: bool = False,
    falls: Floats | None = None,
    as_printed: bool = False,
) -> tuple[Floats, Floats, Floats]:
    """Forecasts, variances and coefficients, from the 23rd day on.

    `as_printed` looks ahead as the paper does: it centres on the whole sample, and a day's
    variance contains that day's error. With an intercept, inputs keep the first month's centre.
    """
    inputs = [x] if falls is None else [x, falls]
    size = 3 * len(inputs) + intercept
    theta, covariance, noise = np.zeros(size), 100 * np.eye(size), x[:22].var()
    forecasts, variances, coefficients = [], [], []
    for day in range(22, len(x)):
        known = len(x) if as_printed else 22 if intercept else day
        means = [har_means(values, day) - values[:known].mean() for values in inputs]
        z = np.concatenate([*means, [1.0] * intercept])
        covariance = covariance / forgetting
        forecast, doubt = x[:known].mean() + z @ theta, z @ covariance @ z
        earlier, noise = noise, 0.94 * noise + 0.06 * (x[day] - forecast) ** 2
        gain = covariance @ z / (noise + doubt)
        theta = theta + gain * (x[day] - forecast)
        covariance = covariance - np.outer(gain, gain) * (noise + doubt)
        forecasts.append(forecast)
        variances.append((noise if as_printed else earlier) + doubt)
        coefficients.append(theta)
    return np.array(forecasts), np.array(variances), np.array(coefficients)
