import numpy as np
import pytest

from volstream.filters.core.errors import VolstreamError
from volstream.filters.measures.realized import realized_measures


def test_measures_of_a_worked_example():
    measures = realized_measures([1, -2, 3, -1])
    assert (measures.rv, measures.semivariance_up, measures.semivariance_down) == (15, 10, 5)
    assert measures.bpv == pytest.approx(np.pi / 2 * 11)
    assert measures.quarticity == pytest.approx(4 / 3 * 99)
    assert measures.medrv == pytest.approx(1.41935830202 * 2 * 8)


def test_without_jumps_all_measure_the_variance_and_the_test_keeps_its_size():
    days = [
        realized_measures(r) for r in np.random.default_rng(1).normal(0, 390**-0.5, (1500, 390))
    ]
    for name in ("rv", "bpv", "medrv", "quarticity"):
        assert np.mean([getattr(day, name) for day in days]) == pytest.approx(1, abs=0.02)
    assert 0.03 < np.mean([day.jump_pvalue < 0.05 for day in days]) < 0.07


def test_a_jump_is_found_and_hardly_moves_the_robust_measures():
    returns = np.random.default_rng(2).normal(0, 390**-0.5, 390)
    returns[100] = 1
    day = realized_measures(returns)
    assert day.jump_pvalue < 1e-6
    assert day.medrv < 1.2 < 1.8 < day.rv


def test_a_flat_day_has_no_jump_test():
    assert realized_measures(np.zeros(78)).jump_stat is None


@pytest.mark.parametrize("returns", [[], [np.nan], [[1.0]]])
def test_bad_returns_are_refused(returns):
    with pytest.raises(VolstreamError, match=r"finite|one column"):
        realized_measures(returns)
