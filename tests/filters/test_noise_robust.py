import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import textbook
from volstream.filters import (
    VolstreamError,
    kernel_bandwidth,
    preaveraged_rv,
    realized_kernel,
    subsampled_rv,
    two_scales_rv,
)

MEASURES = (subsampled_rv, two_scales_rv, realized_kernel, preaveraged_rv)


@pytest.fixture(scope="module")
def sample_days(market_data):
    """The log prices of R highfrequency's sample trades, by epoch millisecond."""
    trades = pd.read_csv(market_data / "ticks/xxx_2018-01_2days_clean_trades.csv.gz")
    logs = np.log(trades.set_index("time")["price"])
    return [day for _, day in logs.groupby(logs.index // 86_400_000)]


def test_two_scales_rv_is_that_of_r_highfrequency(sample_days):
    found = two_scales_rv(np.diff(sample_days[0]), slow=300, fast=1)
    assert found == pytest.approx(1.157509218e-4, rel=1e-9, abs=0)


@pytest.mark.parametrize(("day", "expected"), [(0, 1.313672470e-4), (1, 6.263569337e-5)])
def test_the_kernel_is_that_of_r_highfrequency(sample_days, day, expected):
    logs = sample_days[day]
    marks = logs.index[0] // 300_000 * 300_000 + 300_000 * np.arange(79)
    sampled = logs.to_numpy()[np.maximum(logs.index.searchsorted(marks, "right") - 1, 0)]
    returns = np.diff(sampled, prepend=sampled[0])  # R counts a first return of 0
    found = realized_kernel(returns, 1, "rectangular", adjust=True)
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=40), st.integers(3, 50))
def test_each_is_its_textbook_sum(returns, scale):
    logs = np.cumsum([0.0, *returns])
    for function, batch in (
        (subsampled_rv, textbook.subsampled),
        (realized_kernel, textbook.parzen_kernel),
        (preaveraged_rv, textbook.preaveraged),
    ):
        assert function(returns, scale) == pytest.approx(batch(logs, scale), abs=1e-9)
    assert realized_kernel(returns, scale - 1, "bartlett") == pytest.approx(
        textbook.subsampled(logs, scale), abs=1e-9
    )


def test_a_flat_top_gives_the_first_lag_its_whole_weight():
    assert realized_kernel([1, 2, 3], 2, flat_top=True) == pytest.approx(14 + 2 * (8 + 3 / 4))


@pytest.mark.parametrize("noise", [0, 2])
def test_all_find_the_variance_under_noise_nine_times_its_size(noise):
    draws = np.random.default_rng(0).normal(0, 23_400**-0.5, (24, 2, 23_401))
    days = np.diff(draws[:, 0].cumsum(axis=1) + noise * draws[:, 1])
    for measure in MEASURES:
        assert np.mean([measure(day) for day in days]) == pytest.approx(1, abs=0.06)


def test_the_bandwidth_of_a_random_walk_follows_from_the_formula():
    days = np.random.default_rng(1).normal(size=(20, 23_400))
    expected = 3.5134 * (1 / (2 * 195)) ** 0.4 * 23_400**0.6  # 195 two-minute returns
    assert np.median([kernel_bandwidth(day) for day in days]) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_flat_price_gives_zero_and_a_pure_bounce_nearly_so(measure):
    assert measure(np.zeros(1000)) == 0
    assert 0 <= measure([1, -1] * 500) < 5


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: subsampled_rv([1, np.nan]), "finite"),
        (lambda: subsampled_rv([1], 2.5), "step must be a whole number"),
        (lambda: two_scales_rv([1] * 9), "only 9 returns"),
        (lambda: two_scales_rv([1] * 9, 3, 3), "slow must be .* at least 4"),
        (lambda: realized_kernel([1], 1, "cubic"), "there are parzen"),
        (lambda: realized_kernel([1], kernel="bartlett"), "give a bandwidth"),
        (lambda: kernel_bandwidth([1], 0), "session_seconds"),
        (lambda: preaveraged_rv([1], 2), "window"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(VolstreamError, match=cause):
        call()
