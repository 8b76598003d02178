"""The inverse-gamma model by small steps in logs, sharing nothing with the estimator."""

import numba
import numpy as np

TABLE_1 = {"y": 0.095, "z": 0.052, "tau_y": 0.07, "tau_z": 0.40, "rho": -0.77, "nu": 4.15}
DAYS_A_YEAR = 250


def simulate(parameters, days, seed, steps=10):
    """Daily returns, and the volatility at the end of each day. Parameters are in years."""
    values = (float(parameters[name]) for name in TABLE_1)
    warm = int(10 * parameters["tau_z"] * DAYS_A_YEAR)
    return _path(np.random.default_rng(seed), *values, warm + days, steps)[:, warm:]


@numba.njit(cache=True)
def _path(random, y, z, tau_y, tau_z, rho, nu, days, steps):
    dt = 1 / (DAYS_A_YEAR * steps)
    s_y, s_z = np.sqrt(2 / tau_y / (nu - 1)), np.sqrt(2 / tau_z / (nu - 1))
    fast, slow = y, z
    path = np.zeros((2, days))
    for day in range(days):
        for _ in range(steps):
            dw_x = np.sqrt(dt) * random.standard_normal()
            dw_y = rho * dw_x + np.sqrt(dt * (1 - rho**2)) * random.standard_normal()
            dw_z = np.sqrt(dt) * random.standard_normal()
            path[0, day] += (fast + slow) * dw_x
            fast *= np.exp(((y / fast - 1) / tau_y - s_y**2 / 2) * dt + s_y * dw_y)
            slow *= np.exp(((z / slow - 1) / tau_z - s_z**2 / 2) * dt + s_z * dw_z)
        path[1, day] = fast + slow
    return path
