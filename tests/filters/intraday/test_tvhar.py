import math

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.intraday import record
from benchmarks.intraday_runs import Models
from tests.support.intraday import LEVEL, scaled, shaped_blocks, tick_file_runs, u_shape
from volstream.filters.intraday.settings import IntradaySettings


def plain_forecasts(blocks, patterns):
    """The model for unbroken New York sessions, from whole histories and matrix algebra.

    Yields each block's forecast and variance. `patterns[day]` is the pattern in force.
    """
    theta, p, noise, logs, values = np.array([0.35, 0.5, 0.12]), 0.03 * np.eye(3), 0.3, [], []
    latest = recent = None
    for t, block in enumerate(blocks):
        day, slot = divmod(t, 234)
        value = math.log(block.rv) - patterns[day][slot]
        freedom = 3 * block.rv**2 / block.quarticity - 2
        measurement = 2 / freedom + 2 / freedom**2 + 1 / freedom**3
        recent = measurement if recent is None else recent
        past = np.array(logs or [value]) - patterns[day][np.arange(max(t, 1)) % 234]
        mean, session = np.mean(values or [value]), past[-234:].mean()
        lags = [latest, past[-min(slot, 18) :].mean()] if slot else [session, session]
        z = np.array([*lags, session]) - mean
        left = 233 - slot
        edge = (0.25 + 0.75 / (1 + day)) / (1 + slot) ** 2
        edge += (left < 9) * (0.25 + 2 / (1 + left) ** 2) / (1 + day) ** 1.5
        own = noise * (0.2 + recent) + edge
        expected, variance = mean + z @ theta, own + z @ p @ z
        yield expected + patterns[day][slot], variance

        error = value - expected
        clipped = np.clip(error, -3 * variance**0.5, 3 * variance**0.5)
        if t:
            p = p / 0.999
            shrink = np.sqrt(np.minimum(0.03 / np.diag(p), 1))
            p = p * np.outer(shrink, shrink)
            gain = p @ z / (own + measurement + z @ p @ z)
            theta, p = theta + gain * clipped, p - np.outer(gain, p @ z)
            noise *= 1 + max(0.005, 1 / (t + 5)) * (min(error**2 / variance, 16) - 1)
        latest = expected + clipped * min((variance + recent) / (variance + measurement), 1)
        recent += 0.1 * (measurement - recent)
        logs.append(math.log(block.rv))
        values.append(value)


def test_the_kernel_agrees_with_its_plain_twin():
    blocks, models, patterns, states = (
        scaled(shaped_blocks(3, u_shape), {300: 50}),
        Models(),
        [],
        [],
    )
    for first in range(0, len(blocks), 234):
        patterns.append(models.intraday.pattern.logs.astype(float))
        states += [step.forecast for step in models.run(blocks[first : first + 234])]
    expected = list(plain_forecasts(blocks, patterns))
    # A session's first forecast is made before the close has changed the pattern.
    for t in (t for t in range(6, len(blocks)) if t % 234):
        assert (states[t - 1].forecast, states[t - 1].variance) == pytest.approx(
            expected[t], abs=1e-5
        )


def test_it_forecasts_after_ten_minutes_and_names_origin_and_target():
    states = [step.forecast for step in Models().run(shaped_blocks(1))]
    assert [state.status for state in states[4:6]] == ["warming_up", "ok"]
    assert states[4].forecast is None
    assert states[4].reason == "5 of 6 blocks so far"
    assert (states[5].origin, states[5].target) == ("2024-03-04T14:40:00Z", "2024-03-04T14:41:40Z")
    assert states[-1].target == "2024-03-05T14:31:40Z"
    assert states[5].forecast_annualized == pytest.approx(100 * math.sqrt(252 * states[5].level))


def test_the_first_hour_of_a_cold_start_is_useful():
    hours = [record(Models().run(shaped_blocks(1, seed=seed)[:36])) for seed in range(40)]
    mse, last_block, _, _, below, above, _ = np.mean(hours, 0)
    assert mse < last_block
    assert below + above < 0.07


def test_the_open_is_foreseen_the_evening_before():
    state = Models().run(shaped_blocks(5, u_shape))[-1].forecast
    assert 10 * LEVEL < state.level < 40 * LEVEL
    assert state.pattern > 5


@pytest.mark.parametrize("lost", [{"missing": True, "rv": 9.0}, {"rv": 0.0, "moves": 0}])
def test_missing_blocks_and_a_stalled_feed_are_not_learned_from(lost):
    blocks = shaped_blocks(1)
    steps = Models().run(blocks[:100] + [block._replace(**lost) for block in blocks[100:110]])
    before, after = steps[99].forecast, steps[-1].forecast
    assert (after.blocks, after.origin) == (100, before.origin)
    assert after.coefficients == before.coefficients
    assert after.variance > before.variance
    assert after.forecast == pytest.approx(before.forecast, abs=0.3)


def test_quiet_blocks_of_a_thin_symbol_count():
    steps = Models().run(shaped_blocks(10, moves=lambda *_: 0.7))
    last = steps[-1].forecast
    assert last.blocks > 2330
    assert last.lower_annualized == 0
    assert record(steps).level_ratio == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("interval", [0.5, 0.8, 0.99])
def test_other_intervals_cover_their_share(interval):
    result = record(Models(intraday=IntradaySettings(interval=interval)).run(shaped_blocks(12)))
    assert result.below + result.above == pytest.approx(1 - interval, abs=0.008)


def test_the_unit_of_variance_changes_nothing_else():
    blocks = shaped_blocks(2, u_shape)
    tiny = scaled(blocks, dict.fromkeys(range(len(blocks)), 1e-6))
    ours, theirs = (Models().run(run)[-2] for run in (blocks, tiny))
    assert theirs.forecast.level == pytest.approx(1e-6 * ours.forecast.level, rel=1e-4)
    assert theirs.measures.ratio == pytest.approx(ours.measures.ratio, rel=1e-4)


@pytest.mark.parametrize("seconds", [17, 3600])
def test_other_block_lengths_and_a_25_hour_day(seconds):
    calendar, clocks_go_back = "00:00-24:00 Europe/London Mon-Sun", 1_729_987_200
    sessions = 1 if seconds < 100 else 30
    blocks = shaped_blocks(sessions, calendar=calendar, start=clocks_go_back, seconds=seconds)
    result = record(Models(calendar, seconds=seconds).run(blocks))
    assert blocks[0].session.seconds == 90_000
    assert result.mse < result.last_block_mse
    assert 0.02 < result.below + result.above < 0.08


CALM = shaped_blocks(3, seconds=900)


@given(st.lists(st.sampled_from([0, 1e-20, 1e-6, 1, 1e9]), min_size=1, max_size=40))
def test_wild_input_gives_finite_results(factors):
    blocks = scaled(CALM, {i: factors[i % len(factors)] for i in range(len(CALM))})
    for _, forecast, measures, _ in Models(seconds=900).run(blocks):
        fields = msgspec.structs.astuple(forecast) + msgspec.structs.astuple(measures)
        assert all(math.isfinite(field) for field in fields if isinstance(field, float))


def test_constant_input_leaves_the_filter_bounded_and_alive():
    blocks = shaped_blocks(22)
    constant = [block._replace(rv=LEVEL, quarticity=LEVEL**2 / 20) for block in blocks[:-468]]
    steps = Models().run(constant + blocks[-468:])
    assert steps[-469 - 20].forecast.level == pytest.approx(LEVEL, rel=0.01)
    result = record(steps[-234:])
    assert result.mse < result.last_block_mse
    assert result.below + result.above < 0.1


def test_real_forecasts_beat_simple_ones_and_cover(market_data):
    runs = tick_file_runs(market_data)
    assert len(runs) >= 7
    for name, steps in runs.items():
        result = record(steps)
        leeway = 3 / np.sqrt(len(steps))  # two of the files have only two sessions
        assert result.qlike_gain > -0.01 - leeway / 4, name
        if np.mean([step.block.rv == 0 for step in steps]) < 0.1:  # the log score leaves them out
            assert result.mse < min(0.85 * result.last_block_mse, 1.1 * result.smoothing_mse), name
        assert 0.015 - leeway / 20 < result.below < 0.04, name
        assert 0.015 - leeway / 20 < result.above < 0.04, name
        thin = np.mean([step.block.moves for step in steps]) < 5  # a few blocks rule its mean
        assert 0.9 < result.level_ratio < 1.15 + leeway + 0.1 * thin, name
