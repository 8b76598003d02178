import numpy as np
import pytest
from linearmodels import IVGMM
from scipy.stats import chi2

from tests.support import heston_twin as twin
from tests.support.heston import GAMMA2, KAPPA, THETA, heston_weeks
from tests.support.ticks import SESSION, random_walk
from volstream.feeds.calendars import get_calendar
from volstream.filters import blocks_of
from volstream.filters.core.errors import VolstreamError
from volstream.filters.heston.estimator import Heston, fit_heston


@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_agrees_with_linearmodels_and_a_plain_twin(seed):
    week = heston_weeks(1, seed)[0]
    week[1, 50 : 60 + seed] = np.nan
    week[3, [7, 90, 200]] = np.nanmedian(week) * np.array([30, 300, 3000])
    values, mean = twin.shrunk(week.ravel()), np.nanmean(week)
    rows = twin.rows_of(values, values, np.arange(week.size) % 234 > 0)
    _, x, z, y = rows / mean
    instruments = np.column_stack([x, x**0.5, x**0.25])
    model = IVGMM(y, np.ones(len(y)), z, instruments, weight_type="kernel", bandwidth=5)
    theirs = model.fit(cov_type="kernel", bandwidth=5)
    intercept, slope = theirs.params
    theta = intercept / (1 - slope)
    gradient = np.array([1, theta]) / (1 - slope)

    ours = fit_heston(week)
    assert (ours.blocks, ours.bad_blocks) == (1160 - seed, 3)
    assert ours.beta == pytest.approx(1 - slope, rel=1e-7)
    assert ours.theta == pytest.approx(theta * mean, rel=1e-7)
    assert ours.j_stat == pytest.approx(theirs.j_stat.stat, rel=1e-6)
    assert ours.j_pvalue == pytest.approx(chi2.sf(ours.j_stat, 2))
    assert ours.beta_se == pytest.approx(theirs.std_errors.iloc[1], rel=1e-6)
    assert ours.theta_se == pytest.approx(
        np.sqrt(gradient @ theirs.cov @ gradient) * mean, rel=1e-6
    )
    plain = twin.estimates(rows)
    assert (ours.gamma2, ours.gamma2_se) == pytest.approx((plain["gamma2"], plain["gamma2_se"]))
    assert ours.half_life_seconds == pytest.approx(np.log(2) / ours.kappa * SESSION)


def test_estimates_centre_on_the_truth_and_intervals_cover_it():
    fits = [fit_heston(week) for week in heston_weeks(2000, seed=2024)]
    truths = {"beta": 1 - np.exp(-KAPPA / 234), "kappa": KAPPA, "theta": THETA, "gamma2": GAMMA2}
    for name, truth in truths.items():
        estimates, errors = np.array([(getattr(f, name), getattr(f, f"{name}_se")) for f in fits]).T
        centre, coverage = (
            np.median(estimates) / truth,
            np.mean(abs(estimates - truth) < 1.96 * errors),
        )
        print(f"{name}: median {centre:.3f} of the truth, coverage {coverage:.1%}")
        assert centre == pytest.approx(1, abs=0.06)
        assert 0.92 <= coverage <= 0.98
    assert 0.85 < np.mean([fit.status == "ok" for fit in fits]) < 0.95
    assert np.mean([fit.feller for fit in fits]) > 0.99


def test_the_moving_window_equals_a_batch_fit_and_leaves_out_an_outage():
    seconds = np.arange(0, SESSION, 5)
    seconds = np.concatenate([seconds[(seconds < 5000) | (seconds >= 6000)], seconds + 86_400])
    blocks = blocks_of(random_walk(seconds), get_calendar("09:30-16:00 America/New_York"))["A"]
    variances = np.array([block.rv for block in blocks])
    variances[50:61] = np.nan
    heston = Heston()
    for seen, block in enumerate(blocks, start=1):
        streamed = heston.update(block)
        if seen > 100:
            batch = fit_heston(np.split(variances[:seen], [234] if seen > 234 else []))
            assert (streamed.blocks, streamed.beta) == (seen - 11, pytest.approx(batch.beta))


@pytest.mark.parametrize(
    ("session", "status"),
    [
        (np.ones(30), "warming_up"),
        (np.ones(234), "unidentified"),
        (np.zeros(234), "unidentified"),
        (1.005 ** np.arange(234), "no_mean_reversion"),
    ],
)
def test_what_cannot_be_estimated_is_null_with_a_reason(session, status):
    noise = 1 + np.random.default_rng(0).normal(0, 0.01 * session.std(), len(session))
    fit = fit_heston([session * noise])
    assert (fit.status, fit.kappa, fit.gamma2, fit.good) == (status, None, None, False)
    assert fit.reason


@pytest.mark.parametrize("sessions", [[], [1.0, 2.0], [[-1.0]]])
def test_bad_sessions_are_refused(sessions):
    with pytest.raises(VolstreamError):
        fit_heston(sessions)
