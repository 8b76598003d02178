"""The running sums against a walk over the whole window, at every block of random histories."""

import numpy as np
import pytest
from msgspec.structs import asdict, replace

from tests.compatibility.continuation import near
from tests.support import heston_twin as twin
from volstream.filters.core.base import Grid
from volstream.filters.heston.report import rules_of
from volstream.filters.heston.result import REPORT
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.heston.step import HestonBlock, HestonModel, advance
from volstream.filters.heston.window import HELD

SESSION = 150


def history(seed, length=750):
    """Blocks with breaks, outages, bars, zeros, bad blocks, rescales and shifts of level."""
    rng = np.random.default_rng(seed)
    zeros = rng.choice([0, 0, 0.05, 0.5])
    log_level = shift = end = quiet_run = outage = 0
    for t in range(length):
        log_level = 0.9 * log_level + rng.normal(0, 0.4)
        shift += rng.normal(0, 2) * (rng.random() < 0.003)
        variance = 1e-4 * np.exp(log_level + shift) * rng.gamma(10, 0.1) * (rng.random() >= zeros)
        variance *= 10 ** rng.uniform(0.5, 3.5) if rng.random() < 0.02 else 1
        end += 100 if rng.random() > 0.01 else 3700
        outage = rng.integers(4, 30) if rng.random() < 0.005 else max(outage - 1, 0)
        quiet_run = quiet_run + 1 if outage else 0
        yield block_of(t, variance)._replace(
            end=end,
            quiet_run=quiet_run,
            missing=quiet_run > 3,
            of_bars=rng.random() < 0.003,
            correction=variance * rng.normal(0, 0.1),
            factor=0.6 if rng.random() < 0.002 else 1.0,
        )


def block_of(t, variance):
    place = t % SESSION, 100 * (t + 1), 100, 100 * SESSION, 0, (t + 1) % SESSION == 0
    return HestonBlock(*place, False, False, True, float(variance), 0.0, 0.0, 1.0, 1.0, 1.0)


def settings_for(seed):
    return HestonSettings(
        window_sessions=(1, 2, 4)[seed % 3],
        hac_lags=(5, 0, 5, 45)[seed % 4],
        shrink_bad_blocks=seed % 5 > 0,
    )


def model_of(settings, stored=None):
    model = HestonModel(settings, Grid(100, SESSION))
    model.add(0)
    model.load(0, stored or {})
    return model


def step(model, block, settings):
    out, (state, _, window, past_noise) = REPORT.blank(1), model.table[0]
    advance(state[0], window, past_noise, block, rules_of(settings, model.grid)[0], out.array[0])
    return out[0], out.array["newest_is_bad"][0]


def assert_equals_the_twin(blocks, settings, ill_conditioned=()):
    memory, length = model_of(settings), SESSION * settings.window_sessions
    variances, corrections, follows = np.empty(0), np.empty(0, np.float32), np.empty(0, bool)
    fits = last_end = 0
    for t, block in enumerate(blocks):
        state, is_bad = step(memory, block, settings)
        variances = np.append(variances * block.factor, block.variance)[-length:]
        corrections = np.append(corrections, np.float32(block.correction))[-length:]
        follows = np.append(follows, block.number and block.end == last_end + 100)[-length:] > 0
        last_end = block.end
        if block.of_bars:
            variances[-1] = np.nan
            assert (state.status, is_bad) == ("unsupported", False)
            continue
        if block.missing:
            variances[-block.quiet_run :] = np.nan
        values = twin.shrunk(variances) if settings.shrink_bad_blocks else variances
        bad = values < variances
        assert (state.blocks, state.bad_blocks, is_bad) == ((values >= 0).sum(), bad.sum(), bad[-1])
        rows = twin.rows_of(values, values + corrections * ~bad, follows)
        assert (state.status == "warming_up") == (rows.shape[1] < settings.min_rows)
        if state.status == "warming_up" or t in ill_conditioned:
            continue
        if len(set(rows[0])) < 4:
            assert state.status == "unidentified"
            continue
        fits += 1
        wanted = twin.estimates(rows, settings.hac_lags, 1 / SESSION)
        assert {k: getattr(state, k) for k in wanted} == pytest.approx(wanted, rel=1e-6, abs=0)
    assert fits > 100


@pytest.mark.parametrize("seed", range(8))
def test_every_block_equals_a_fit_of_the_whole_window(seed):
    assert_equals_the_twin(history(seed), settings_for(seed))


@pytest.mark.parametrize(
    ("span", "factor", "ill_conditioned"),
    [
        (slice(100, 101), 1e6, range(102, 120)),
        (slice(170, None), 1e-3, [316]),
        (slice(170, 400), 0, [*range(270, 317), *range(404, 420)]),
    ],
    ids=["a huge block", "a collapse", "no moves"],
)
def test_what_leaves_the_window_leaves_no_rounding_error(span, factor, ill_conditioned):
    """While a few rows outweigh all the others, even fresh sums keep fewer than six digits."""
    variances = np.random.default_rng(0).gamma(2, 1e-4, 520)
    variances = np.convolve(variances, 0.7 ** np.arange(20), "valid")
    variances[span] *= factor
    blocks = [block_of(t, variance) for t, variance in enumerate(variances)]
    settings = HestonSettings(window_sessions=1, shrink_bad_blocks=False)
    assert_equals_the_twin(blocks, settings, ill_conditioned)


@pytest.mark.parametrize("seed", range(4))
def test_a_restart_changes_no_bit(seed):
    settings = settings_for(seed)
    steady, restarted = model_of(settings), model_of(settings)
    for block in history(seed):
        wanted = step(steady, block, settings)
        restarted = model_of(settings, restarted.dump(0))
        assert step(restarted, block, settings) == wanted


@pytest.mark.parametrize(
    "change", [{}, {"hac_lags": 9}, {"shrink_bad_blocks": False}, {"window_sessions": 1}]
)
def test_sums_that_are_missing_or_were_made_under_other_settings_are_rebuilt(change):
    before = HestonSettings(window_sessions=2)
    after = replace(before, **change)
    old, steady = model_of(before), model_of(after)
    *blocks, newest = history(1, 400)
    for block in blocks:
        step(old, block, before)
        step(steady, block, after)
    # The held status remembers the fits under the old settings, and is no part of the sums.
    stored = old.dump(0) | {name: steady.dump(0)[name] for name in HELD}
    if not change:
        del stored["sums"]
    state, _ = step(model_of(after, stored), newest, after)
    assert state.beta is not None
    assert asdict(state) == near(asdict(step(steady, newest, after)[0]), rel=1e-8)
