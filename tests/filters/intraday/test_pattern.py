import numpy as np
import pytest

from benchmarks.intraday_runs import Models
from tests.support.intraday import scaled, shaped_blocks, u_shape
from volstream.filters import IntradayTVHAR
from volstream.filters.intraday.pattern import share_of, smooth_walk

THANKSGIVING_FRIDAY = 1_732_890_600  # 2024-11-29, a half day


def pattern_after(blocks, calendar="XNYS"):
    models = Models(calendar)
    models.run(blocks)
    return models.intraday.pattern


def test_the_smoother_solves_the_penalized_least_squares_problem():
    rng = np.random.default_rng(0)
    values, weights, drifts = rng.normal(size=40), rng.integers(0, 3, 40) / 2, rng.random(40)
    steps = np.diff(np.eye(40), axis=0)
    precision = np.diag(weights) + steps.T @ np.diag(1 / drifts[1:]) @ steps
    expected = np.linalg.solve(precision, weights * values)
    assert smooth_walk(values, weights, drifts) == pytest.approx(expected, abs=1e-5)


def test_shares_are_even_at_first():
    assert [share_of(IntradayTVHAR(4).pattern.shares, n) for n in range(7)] == [
        0,
        0.25,
        0.5,
        0.75,
        1,
        1.25,
        1.5,
    ]


@pytest.mark.parametrize(("sessions", "tolerance"), [(2, 0.1), (20, 0.03)])
def test_shares_approach_the_truth(sessions, tolerance):
    elapsed = 100 * np.arange(234)
    truth = u_shape(elapsed, 23_400 - elapsed).cumsum()
    pattern = pattern_after(shaped_blocks(sessions, u_shape))
    shares = np.array([share_of(pattern.shares, n) for n in range(1, 237)])
    assert shares[:234] == pytest.approx(truth / truth[-1], abs=tolerance)
    assert shares[0] > 0
    assert shares[233] == 1
    assert (np.diff(shares) > 0).all()


def test_a_daily_spike_stays_sharp_and_a_single_one_does_not():
    spikes = {234 * day + 100: 10 for day in range(6)} | {234 * 4 + 150: 1000}
    logs = pattern_after(scaled(shaped_blocks(6), spikes)).logs
    assert logs[100] - logs[[99, 101]].mean() == pytest.approx(np.log(10), abs=0.4)
    assert abs(logs[150] - logs[[149, 151]].mean()) < 0.05


def test_incomplete_sessions_and_half_days_teach_nothing():
    incomplete = [block._replace(complete=False) for block in shaped_blocks(1, u_shape)]
    half_day = shaped_blocks(2, u_shape, start=THANKSGIVING_FRIDAY - 2 * 86_400)
    assert not pattern_after(incomplete).logs.any()
    assert len(half_day) == 234 + 126
    assert np.array_equal(pattern_after(half_day).logs, pattern_after(half_day[:234]).logs)


def test_a_round_the_clock_pattern_joins_up_at_midnight():
    def wave(elapsed, left):
        return np.exp(2 * np.sin(2 * np.pi * elapsed / 86_400))

    logs = pattern_after(shaped_blocks(2, wave, "24/7"), "24/7").logs
    assert np.ptp(logs) > 3
    assert abs(logs[0] - logs[-1]) < 0.05


def test_an_old_pattern_is_forgotten():
    before = shaped_blocks(20, u_shape)
    after = shaped_blocks(60, start=before[-1].end)
    assert share_of(pattern_after(before + after).shares, 18) == pytest.approx(18 / 234, abs=0.02)
