"""One evaluation of the paper's criterion: 100 Euler paths of 3,000 days, and a HAR on each."""

import math

import numpy as np

from benchmarks.two_factor.exact import RETURNS_A_DAY
from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel
from volstream.filters.two_factor.pricing import Parameters


@kernel
def _euler(model: Parameters, days: int, rng: np.random.Generator) -> Floats:
    kappa, delta, eta, nu, omega = model
    fast = slow = omega
    step = 1 / RETURNS_A_DAY
    rv = np.zeros(days)
    for day in range(days):
        for _ in range(RETURNS_A_DAY):
            gamma, zeta = math.sqrt(max(fast, 0.0) * step), math.sqrt(max(slow, 0.0) * step)
            rv[day] += (gamma * rng.standard_normal() + zeta * rng.standard_normal()) ** 2
            fast += kappa * (omega * step - gamma**2) + eta * gamma * rng.standard_normal()
            slow += delta * (omega * step - zeta**2) + nu * zeta * rng.standard_normal()
    return rv


def mean_coefficients(model: Parameters, paths: int = 100, days: int = 3000) -> Floats:
    rng, fits = np.random.default_rng(0), []
    for _ in range(paths):
        rv = _euler(model, days, rng)
        x = np.log(rv[rv > 0])
        x -= x.mean()
        means = [np.convolve(x, np.ones(lag) / lag)[21 : len(x) - 1] for lag in (1, 5, 22)]
        fits.append(np.linalg.lstsq(np.column_stack(means), x[22:])[0])
    return np.mean(fits, axis=0)
