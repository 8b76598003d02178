import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.stattools import acf

from volstream.filters.heston.estimator import fit_heston
from volstream.filters.heston.pooled import (
    SessionVariances,
    block_autocorrelations,
    error_autocorrelations,
    pool,
    summarize,
)


def block_means(beta, blocks, steps=20):
    """A mean-reverting variance averaged over each block: Heston's second moments."""
    shocks = np.random.default_rng(0).standard_normal(blocks * steps)
    path = lfilter([1], [1, -((1 - beta) ** (1 / steps))], shocks)
    return 1e-4 * (1 + 0.15 * path / path.std()).reshape(blocks, steps).mean(axis=1)


def sessions(dates):
    days = block_means(0.1, 234 * len(dates)).reshape(-1, 234)
    return [
        SessionVariances(str(d), [day], 0 * day, 23_400, 1.0, 1.0)
        for d, day in zip(dates, days, strict=True)
    ]


@pytest.mark.parametrize("beta", [0.1, 0.5])
def test_suns_corollaries_match_simulation(beta):
    blocks = block_means(beta, 100_000)
    errors = blocks[1:] - (1 - beta) * blocks[:-1]
    assert_allclose(block_autocorrelations(beta), acf(blocks, nlags=6)[1:], atol=0.015)
    assert_allclose(error_autocorrelations(beta), acf(errors, nlags=3)[1:], atol=0.015)


def test_the_formulas_meet_their_limits_at_small_beta():
    for beta in (1e-12, 2e-6, 2e-3):
        assert block_autocorrelations(beta)[0] == pytest.approx(1, abs=0.002)
        assert error_autocorrelations(beta)[0] == pytest.approx(0.25, abs=0.001)


def test_windows_are_successive_sessions_and_end_at_a_long_gap():
    days = sessions(np.busday_offset("2024-01-02", [*range(7), *range(40, 50)]))
    windows = pool(days, 5)
    assert [window.sessions for window in windows] == [5, 2, 5, 5]
    assert (windows[2].first, windows[2].last) == (days[7].date, days[11].date)
    assert windows[2].estimate == fit_heston([day.runs[0] for day in days[7:12]], noise_ratio=1.0)

    summary = summarize(windows, 5)
    good = [w.estimate for w in windows if w.sessions == 5 and w.estimate.good]
    assert (summary.windows, summary.good_share) == (3, len(good) / 3)
    assert summary.medians["beta"] == np.median([estimate.beta for estimate in good])
    assert summary.medians["beta"] == pytest.approx(0.1, abs=0.03)


def test_sample_autocorrelations_pair_blocks_within_a_session():
    days = sessions(np.busday_offset("2024-01-02", range(5)))
    blocks = np.array([day.runs[0][1:] for day in days])
    scaled = (blocks - blocks.mean()) / blocks.std()
    (window,) = pool(days, 5)
    expected = [np.mean(scaled[:, lag:] * scaled[:, :-lag]) for lag in range(1, 7)]
    assert_allclose(window.diagnostics.block_autocorrelations, expected)


def test_flat_blocks_give_a_status_and_no_medians():
    (window,) = pool(
        [SessionVariances("2024-01-02", [np.full(234, 1e-4)], np.zeros(234), 23_400, 0.0, 0.0)], 1
    )
    summary = summarize([window], 1)
    assert (window.estimate.status, summary.good_share) == ("unidentified", 0)
    assert set(summary.medians.values()) == {window.diagnostics.block_autocorrelations} == {None}
