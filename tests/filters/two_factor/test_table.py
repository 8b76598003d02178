"""The packaged table, its generator, and the two simulators."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebpts2
from statsmodels.tsa.stattools import acovf

from benchmarks.two_factor import table
from benchmarks.two_factor.as_printed import mean_coefficients
from benchmarks.two_factor.checks import emulator_error
from benchmarks.two_factor.exact import parameters, realized_variance
from benchmarks.two_factor.quadratic_exponential import Shocks
from volstream.filters.two_factor.emulator import TABLE, fast_scale, packaged, values_at

KAPPA, NOISE, DELTA, SCALE = DESIGN = (8.0, 0.7, 0.2, 0.3)


def by_exact_steps(days, rng):
    return realized_variance(parameters(*DESIGN), days, rng) * 1e4


def by_table_steps(days, rng):
    squares = rng.standard_normal((days, 78)) ** 2
    fast = Shocks(rng, squares, 0.5, 2).realized(KAPPA, fast_scale(KAPPA, NOISE))
    return fast + Shocks(rng, squares, 0.5, 1).realized(DELTA, SCALE)


@pytest.mark.parametrize("simulate", [by_exact_steps, by_table_steps])
def test_simulated_rv_has_the_models_moments(simulate):
    rv = simulate(15_000, np.random.default_rng(0))
    rates = np.array([KAPPA, DELTA])
    spot = np.array([fast_scale(KAPPA, NOISE), SCALE]) / (2 * rates)
    variance = spot @ (2 * (rates + np.expm1(-rates)) / rates**2) + 2 * (4 + spot.sum()) / 78
    lagged = spot @ (np.expm1(-rates) / rates) ** 2
    assert rv.mean() == pytest.approx(2, rel=0.025)
    assert acovf(rv, nlag=1) == pytest.approx([variance, lagged], rel=0.08)


@pytest.mark.parametrize(
    "values", [(3, 0.6, 0.02, 0.05), (12, 0.9, 0.08, 0.5), (1, 0.3, 0.1, 0.01)]
)
def test_the_emulator_agrees_with_full_simulation(values):
    error, spread, own = emulator_error(np.array(values), 20, np.random.default_rng(0))
    assert np.all(abs(error) < 0.1 * spread + 3 * own)


def test_the_generator_gives_the_packaged_table():
    # Two nodes on an axis are its ends, and a third is its middle.
    mean, covariance = table.simulate((2, 2, 2, 3), 24)
    with np.load(TABLE) as stored:
        assert stored["mean"].shape[:4] == table.NODES
        shared = (slice(None, None, 4), slice(None, None, 4), -1, slice(None, None, 4))
        expected, spread = stored["mean"][shared], stored["covariance"][shared]
    variances = [c.diagonal(axis1=-2, axis2=-1) for c in (covariance[:, :, -1], spread)]
    assert abs((mean[:, :, -1] - expected) / np.sqrt(variances[1])).max() < 0.8
    assert np.median(variances[0] / variances[1]) == pytest.approx(1, abs=0.25)


def test_the_emulator_passes_through_its_nodes():
    node = (1, 3, 2, 6)
    point = np.array([chebpts2(count)[i] for count, i in zip(table.NODES, node, strict=True)])
    with np.load(TABLE) as stored:
        assert packaged().statistics(values_at(point)) == pytest.approx(stored["mean"][node])


def test_a_cell_is_at_no_distance_from_its_own_statistics():
    emulator, cell = packaged(), (2, 17, 6, 9)
    values = np.exp([axis[i] for axis, i in zip(emulator.axes, cell, strict=True)])
    distances = emulator.distances(emulator.statistics(values))
    assert np.unravel_index(distances.argmin(), distances.shape) == cell
    assert distances[cell] == pytest.approx(0, abs=1e-8)


def test_the_papers_own_evaluation_gives_like_coefficients():
    values = np.array([2.0, 0.6, 0.05, 0.05])
    printed = mean_coefficients(parameters(*values), paths=10)
    assert printed == pytest.approx(packaged().statistics(values)[:3], abs=0.04)
