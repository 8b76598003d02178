"""Seeded samples of daily returns from the model."""

import math

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel
from volstream.filters.inverse_gamma.moments import Parameters

_SEED = 2015
_BURN_IN = 2  # samples in which the factors forget their start


def samples(model: Parameters, count: int, days: int) -> Floats:
    """Centred returns, a row for each sample. The model is in units of one session."""
    parameters = Parameters(*map(float, model))
    path = _path(np.random.default_rng(_SEED), parameters, (count + _BURN_IN) * days)
    rows = path.reshape(-1, days)[_BURN_IN:]
    rows -= rows.mean(axis=1, keepdims=True)
    return rows


@kernel
def _path(random: np.random.Generator, parameters: Parameters, days: int) -> Floats:
    """A day's step is half of the drift, the whole shock, and the other half."""
    y, z, tau_y, tau_z, rho, nu = parameters
    decay_y, decay_z = math.exp(-0.5 / tau_y), math.exp(-0.5 / tau_z)
    s_y, s_z = math.sqrt(2 / (tau_y * (nu - 1))), math.sqrt(2 / (tau_z * (nu - 1)))
    orthogonal = math.sqrt(1 - rho**2)
    fast, slow = y, z
    returns = np.empty(days)
    for day in range(days):
        shock = random.standard_normal()
        returns[day] = (fast + slow) * (rho * shock + orthogonal * random.standard_normal())
        fast = (y + (fast - y) * decay_y) * math.exp(s_y * (shock - s_y / 2))
        slow = (z + (slow - z) * decay_z) * math.exp(s_z * (random.standard_normal() - s_z / 2))
        fast, slow = y + (fast - y) * decay_y, z + (slow - z) * decay_z
    return returns
