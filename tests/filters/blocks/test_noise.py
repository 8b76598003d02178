import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.intraday_runs import cent_grid, real_blocks, simulated
from benchmarks.noise import accuracy, ratios, weekly_fits
from tests.support.engine import engine_with, of_type, run_to_end
from volstream.feeds import Market, Simulator, get_calendar
from volstream.filters import Ticks, blocks_of
from volstream.filters.blocks.noise import STATE, BlockReturns, _scores, denoise


@given(st.integers(1, 120), st.floats(0, 400), st.integers(0, 2**32))
def test_the_scores_equal_their_matrix_forms(n, ratio, seed):
    returns = np.random.default_rng(seed).standard_normal(n)
    d = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    inverse = np.linalg.inv(np.eye(n) + ratio * d)
    u, square = inverse @ returns, inverse @ inverse
    wanted = u @ u, u @ d @ u, np.trace(square), np.trace(square @ d), np.trace(square @ d @ d)
    assert _scores(returns, ratio) == pytest.approx(wanted, rel=1e-6)


@given(st.lists(st.lists(st.sampled_from([0, 1e-4, -1e-4, 3e-7, 2.0]), max_size=40), max_size=40))
def test_any_returns_give_a_finite_variance_that_is_not_negative(blocks):
    noise = np.zeros(1, STATE)
    for returns in blocks:
        block = BlockReturns(np.array(returns, float), 100, 23_400, sum(returns) ** 2, False)
        denoised = denoise(noise[0], block)
        assert np.isfinite(denoised).all()
        assert denoised.variance >= 0
        assert denoised.noise_ratio > 0


def test_without_noise_the_variance_is_the_plain_sum():
    blocks = [b for seed in range(5) for b in simulated(Market.pure_heston(), 3, seed)]
    assert np.mean([block.variance == block.rv for block in blocks]) > 0.97
    assert [block.denoised.learning for block in blocks[:7]] == [True] * 5 + [False] * 2


def test_noise_is_followed_through_the_day():
    """It is six times as large in the first hour, on a constant variance."""
    market = dataclasses.replace(Market.pure_heston(), gamma2=0.0)
    ticks = Ticks.concat(list(Simulator("A", market).ticks(10)))
    size = np.where(np.arange(len(ticks)) % 23_400 < 3600, 1.2e-4, 2e-5)
    ticks.rows["price"] *= np.exp(size * np.random.default_rng(0).standard_normal(len(ticks)))
    blocks = blocks_of(ticks, get_calendar("XNYS"))["A"]
    plain, denoised = np.array([(b.rv, b.variance) for b in blocks]).T.reshape(2, 10, 234)
    assert plain[:, :36].mean() > 10 * market.theta
    assert denoised[:, 3:36].mean() == pytest.approx(market.theta, rel=0.25)
    assert denoised[:, 45:].mean() == pytest.approx(market.theta, rel=0.15)


@pytest.mark.parametrize("price", [100, 40])
def test_heston_is_right_on_a_cent_grid(price):
    fits = weekly_fits(cent_grid(price), range(5000, 5008))
    assert np.mean([fit.status == "ok" for fit in fits]) > 0.6
    for name, lowest, highest in (("theta", 0.9, 1.1), ("gamma2", 0.6, 1.6)):
        median, coverage = accuracy(cent_grid(price), fits, name)
        assert lowest < median < highest
        assert coverage >= 0.88


def test_heston_is_not_ok_where_noise_hides_the_swings():
    assert "ok" not in {fit.status for fit in weekly_fits(cent_grid(10), range(5000, 5003))}


@pytest.mark.parametrize("name", ["spy", "ibm_2013", "ibm_1999", "bac", "eurusd", "btc", "xxx"])
def test_real_volatility_is_that_of_five_minute_returns(market_data, name):
    paths = list((market_data / "ticks").glob(f"{name}*"))
    assert paths
    for path in paths:
        assert ratios(real_blocks(path))["`variance`"] == pytest.approx(1, abs=0.1)


def test_models_that_knew_plain_blocks_carry_on_at_the_new_scale():
    ticks = Ticks.concat(list(Simulator("A", cent_grid(40)).ticks(3)))
    before, after = engine_with("blocks.denoise=false"), engine_with()
    plain = before.process(ticks[: len(ticks) // 2])
    snapshot = before.snapshot("A")
    del snapshot["blocks"]["noise"]  # as a release without the noise filter left it
    after.restore("A", snapshot)
    messages = run_to_end(after, [ticks[len(ticks) // 2 :]])

    levels = [m["intraday"]["level"] / 1.2e-4 for m in of_type(messages, "tvhar")]
    assert of_type(plain, "tvhar")[-1]["intraday"]["level"] > 3 * 1.2e-4
    assert None not in levels
    assert 0.5 < np.mean(levels[6:30]) < 2
    assert not of_type(messages, "alert")
    heston = of_type(messages, "heston")[-1]
    assert heston["theta"] == pytest.approx(1.2e-4, rel=0.35)
    assert heston["status"] == "noisy"  # plain blocks are still in the window
