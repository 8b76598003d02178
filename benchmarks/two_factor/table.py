"""Simulate the two-factor model's table: `python -m benchmarks.two_factor.table`."""

import argparse
import time
from pathlib import Path

import numpy as np
from numpy.polynomial.chebyshev import chebpts2
from scipy.stats import qmc

from benchmarks.two_factor.quadratic_exponential import RETURNS_A_DAY, Shocks
from volstream.filters.core.base import Floats
from volstream.filters.two_factor.auxiliary import READ_ON, STATISTICS, WINDOW, history
from volstream.filters.two_factor.emulator import TABLE, fast_scale, values_at

NODES = (5, 5, 6, 9)
PATHS = 384
SEED = 2013
# Kappa times the step stays under 0.2.
_FAST_SUBSTEPS = 4
# The step's mass at zero can, very rarely, last a whole day. The model's variance never does.
_LEAST_RV = 1e-4


def simulate(nodes: tuple[int, ...], paths: int) -> tuple[Floats, Floats]:
    """The mean and the covariance at every node, all from the same random numbers."""
    kappas, noises, deltas, scales = (
        values_at(chebpts2(count)[:, None])[:, axis] for axis, count in enumerate(nodes)
    )
    rng = np.random.default_rng(SEED)
    sums = np.zeros((*nodes, STATISTICS))
    products = np.zeros((*nodes, STATISTICS, STATISTICS))
    for fast_start, slow_start in qmc.LatinHypercube(2, seed=rng).random(paths):
        squares = rng.standard_normal((WINDOW, RETURNS_A_DAY)) ** 2
        fast = Shocks(rng, squares, fast_start, _FAST_SUBSTEPS)
        slow = Shocks(rng, squares, slow_start, 1)
        fast_parts = [[fast.realized(k, fast_scale(k, s)) for s in noises] for k in kappas]
        slow_parts = [[slow.realized(delta, scale) for scale in scales] for delta in deltas]
        for node in np.ndindex(nodes):
            rv = fast_parts[node[0]][node[1]] + slow_parts[node[2]][node[3]]
            rows = history(np.maximum(rv, _LEAST_RV), READ_ON)[0]
            sums[node] += rows.sum(axis=0)
            products[node] += rows.T @ rows
    count = paths * len(READ_ON)
    mean = sums / count
    return mean, products / count - mean[..., :, None] * mean[..., None, :]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=PATHS, help="simulated paths at each node")
    parser.add_argument("--out", type=Path, default=TABLE, help="default: the package's own table")
    options = parser.parse_args()
    if options.paths < 2:
        parser.error("--paths must be at least 2")
    mean, covariance = simulate(NODES, options.paths)
    np.savez_compressed(
        options.out, mean=mean.astype(np.float32), covariance=covariance.astype(np.float32)
    )
    print(f"wrote {options.out} in {time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
