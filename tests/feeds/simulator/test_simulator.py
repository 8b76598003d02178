import datetime as dt
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from volstream.feeds.simulator.market import Market, Shock
from volstream.feeds.simulator.paths import heston_step
from volstream.feeds.simulator.simulator import CHUNK_TICKS, Simulator
from volstream.filters.core.errors import VolstreamError
from volstream.filters.heston.estimator import fit_heston
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

PURE = Market.pure_heston()
FLAT = replace(PURE, gamma2=0)
SHORT_DAY = "10:00-10:30 UTC"


def rows_of(simulator, sessions, **options):
    return Ticks.concat(list(simulator.ticks(sessions, **options))).rows


def returns_of(market, sessions, **options):
    """One-second returns, a row for each session."""
    chunks = Simulator("A", market, **options).ticks(sessions, chunk_seconds=86_400)
    prices = np.concatenate([chunk.rows["price"].copy() for chunk in chunks])
    return np.diff(np.log(prices), prepend=np.log(100)).reshape(sessions, -1)


@pytest.mark.parametrize(("variance", "spread"), [(1.0, 0.5), (0.001, 8.0)])
def test_both_branches_of_the_step_have_the_exact_mean_and_variance(variance, spread):
    decay = 0.9
    scale = spread * (1 - decay) / 4
    exact = stats.ncx2(4 / spread, variance * decay / scale, scale=scale)
    normals = stats.norm.ppf((np.arange(50_000) + 0.5) / 50_000)
    steps = np.array([heston_step(variance, 1.0, decay, spread, normal) for normal in normals])
    assert (steps.mean(), steps.var()) == pytest.approx(exact.stats(), rel=0.003)
    assert steps.min() >= 0


@pytest.mark.parametrize("market", [PURE, replace(PURE, kappa=50, theta=2e-4, gamma2=3e-3)])
def test_the_heston_parameters_are_recovered(market):
    returns = returns_of(market, 300, calendar="09:30-16:00 UTC")
    state = fit_heston(234 * (returns**2).reshape(300, 234, 100).sum(axis=2))
    found = state.kappa, state.theta, state.gamma2
    assert found == pytest.approx((market.kappa, market.theta, market.gamma2), rel=0.05)


def slow_factor_of(rv, ret):
    """Mean variance, the log's deviation and persistence, and leverage. Rows are symbols."""
    logs = np.log(rv) - np.log(rv).mean()
    persistence = (logs[:, 1:] * logs[:, :-1]).mean() / logs.var()
    moves = logs[:, 1:] - persistence * logs[:, :-1]
    leverage = np.corrcoef((ret / np.sqrt(rv))[:, :-1].ravel(), moves.ravel())[0, 1]
    return rv.mean(), logs.std(), persistence, leverage


def test_the_daily_factor_is_recovered_from_ticks_and_from_the_past():
    market = replace(FLAT, slow_sd=0.9, slow_persistence=0.6, leverage=-0.5)
    expected = pytest.approx((market.theta, 0.9, 0.6, -0.5), rel=0.1)
    returns = returns_of(market, 3000, calendar=SHORT_DAY)[None]
    assert slow_factor_of((returns**2).sum(axis=2), returns.sum(axis=2)) == expected
    past = Simulator("A", market, calendar="24/7").history(5000)["A"]
    assert slow_factor_of(past.rv[None], past.ret[None]) == expected


def test_the_past_has_the_moments_of_a_brownian_day():
    past = Simulator("A", replace(FLAT, opening=3), calendar="09:30-16:00 UTC").history(8000)["A"]
    parkinson = past.log_range**2 / (4 * np.log(2))
    means = [column.mean() for column in (past.rv, past.bpv, past.ret**2, parkinson)]
    assert means == pytest.approx([FLAT.theta] * 4, rel=0.04)
    assert (past.log_range >= np.abs(past.ret)).all()


def test_the_past_leads_up_to_the_ticks():
    symbols = [f"S{n}" for n in range(40)]
    simulator = Simulator(symbols, replace(PURE, slow_sd=1.0), start=dt.date(2024, 7, 5))
    history, rows = simulator.history(30), rows_of(simulator, 1)
    today = (np.diff(np.log(rows["price"].reshape(-1, 40)), axis=0) ** 2).sum(axis=0)
    change = np.log(today / [history[symbol].rv[-1] for symbol in symbols])
    assert abs(change.mean()) < 0.2
    assert change.std() < 0.5 < np.log(today).std()
    assert history["S0"].date[-2:].astype(str).tolist() == ["2024-07-02", "2024-07-03"]
    assert simulator.history(5)["S7"].ret == pytest.approx(history["S7"].ret[-5:], rel=1e-12)


def test_the_opening_pattern_moves_variance_without_adding_any():
    squares = returns_of(replace(FLAT, opening=3), 40, calendar="09:30-16:00 UTC") ** 2
    assert squares.sum(axis=1).mean() == pytest.approx(FLAT.theta, rel=0.01)
    assert squares[:, :120].mean() / squares[:, -3600:].mean() == pytest.approx(3.9, rel=0.06)


def test_noise_is_recovered_from_the_autocovariance_of_returns():
    returns = returns_of(replace(FLAT, noise=1e-4), 3).ravel()
    assert np.sqrt(-(returns[1:] * returns[:-1]).mean()) == pytest.approx(1e-4, rel=0.02)


@pytest.mark.parametrize("rate", [0.2, 5])
def test_ticks_come_at_poisson_times_and_carry_the_same_variance(rate):
    rows = rows_of(Simulator("A", replace(FLAT, tick_rate=rate), calendar="24/7"), 2)
    gaps = np.diff(rows["time"]) / NANOSECONDS
    assert (gaps.mean(), gaps.std()) == pytest.approx((1 / rate, 1 / rate), rel=0.02)
    assert (np.diff(np.log(rows["price"])) ** 2).sum() == pytest.approx(2 * FLAT.theta, rel=0.04)


def test_a_burst_and_a_jump_change_their_own_seconds_alone():
    shocks = [Shock("burst", 9, 1, 500, 100), Shock("jump", -0.02, None, 40)]
    expected = returns_of(PURE, 3, calendar=SHORT_DAY)
    expected[1, 500:600] *= 3
    expected[:, 40] -= 0.02
    found = returns_of(PURE, 3, calendar=SHORT_DAY, shocks=shocks)
    assert found == pytest.approx(expected, abs=1e-7)


def test_a_vol_of_vol_shock_multiplies_gamma():
    market = replace(PURE, gamma2=2e-4)
    options = {"calendar": "09:30-16:00 UTC"}
    shocked = returns_of(market, 1, shocks=[Shock("vol_of_vol", 3, 0, 100, 23_300)], **options)[0]
    assert (shocked[:100] == returns_of(market, 1, **options)[0, :100]).all()
    # With the same draws, the path soon joins that of a market with nine times the gamma2.
    wilder = returns_of(replace(market, gamma2=18e-4), 1, **options)[0]
    assert np.abs(shocked - wilder)[15_000:].max() < 0.01 * wilder.std()
    assert np.abs(shocked - returns_of(market, 1, **options)[0])[15_000:].max() > wilder.std()


@settings(max_examples=10)
@given(st.integers(5, 2000), st.integers(0, 2**70))
def test_a_symbol_ignores_chunks_and_other_symbols_and_their_shocks(chunk_seconds, seed):
    options, own = {"calendar": SHORT_DAY, "seed": seed}, Shock("burst", 4, 0, 90, 700, "A")
    alone = rows_of(Simulator("A", shocks=[own], **options), 2)
    crowd = Simulator(["B", "A"], shocks=[own, Shock("jump", 0.1, 0, 5, symbol="B")], **options)
    rows = rows_of(crowd, 2, chunk_seconds=chunk_seconds)
    columns = ["time", "price", "size"]
    assert rows[rows["code"] == 1][columns].tolist() == alone[columns].tolist()
    assert (np.diff(rows["time"]) >= 0).all()
    other_seed = rows_of(Simulator("A", calendar=SHORT_DAY, seed=seed + 1), 1)
    assert other_seed["price"][0] != alone["price"][0]


@pytest.mark.parametrize(
    ("calendar", "start", "first", "seconds"),
    [
        ("XNYS", "2024-07-03", "2024-07-03T13:30:00", 12_600),
        ("XNYS", "2024-07-04", "2024-07-05T13:30:00", 23_400),
        ("FX", "2024-03-09", "2024-03-10T21:00:00", 86_400),
        ("09:00-11:30,12:30-15:00 Asia/Tokyo", "2024-01-09", "2024-01-09T00:00:00", 18_000),
        ("00:00-24:00 Europe/London Mon-Sun", "2024-10-27", "2024-10-26T23:00:00", 90_000),
    ],
)
def test_every_trading_second_has_its_tick(calendar, start, first, seconds):
    simulator = Simulator("A", PURE, calendar=calendar, start=dt.date.fromisoformat(start))
    times = rows_of(simulator, 1)["time"] // NANOSECONDS
    assert (str(times[0].astype("datetime64[s]")), len(times)) == (first, seconds)
    assert times.tolist() == [t for span in next(simulator.sessions()).spans for t in range(*span)]


@pytest.mark.parametrize("spread", [0, 1, 2, 5])
def test_trades_on_a_grid_bounce_around_the_prices_of_the_run_without(spread):
    smooth = replace(PURE, price=40, tick_rate=np.log(2))
    true = rows_of(Simulator("A", smooth), 2)
    traded = rows_of(Simulator("A", replace(smooth, tick_size=0.01, spread=spread)), 2)
    assert traded[["time", "size"]].tolist() == true[["time", "size"]].tolist()
    assert true["price"][0] == pytest.approx(40, rel=1e-3)
    assert len(set(true["time"] // NANOSECONDS)) == pytest.approx(23_400, rel=0.02)
    assert all(price == float(f"{price:.2f}") for price in traded["price"])
    cents = 100 * (traded["price"] - true["price"])
    assert np.abs(np.abs(cents) - spread / 2).max() <= 0.5 + 1e-6
    assert cents.mean() == pytest.approx(0, abs=0.01 * (1 + spread))
    assert cents.var() == pytest.approx(spread**2 / 4 + 1 / 12, rel=0.03)


def test_the_past_of_a_symbol_on_a_grid_has_the_bounce_of_its_ticks():
    market = replace(FLAT, theta=1e-6, price=10, tick_size=0.01, spread=3)
    prices = rows_of(Simulator("A", market), 1)["price"]
    five_minute_rv = 78 * np.mean(np.log(prices[300:] / prices[:-300]) ** 2)
    past = Simulator("A", market).history(100)["A"]
    assert past.rv.mean() == pytest.approx(five_minute_rv, rel=0.05)


def test_a_symbol_with_its_own_market_is_as_it_would_be_alone():
    own = Market(opening=9, price=15, tick_size=0.01)
    rows = rows_of(Simulator(["A", "B"], markets={"B": own}), 1, chunk_seconds=777)
    for code, alone in enumerate([Simulator("A"), Simulator("B", own)]):
        assert rows["price"][rows["code"] == code].tolist() == rows_of(alone, 1)["price"].tolist()


def test_an_endless_crowded_market_comes_in_bounded_chunks():
    simulator = Simulator([f"S{n}" for n in range(500)], Market(tick_rate=20))
    sizes = [len(chunk) for chunk in itertools.islice(simulator.ticks(), 3)]
    assert sizes == pytest.approx([CHUNK_TICKS] * 3, rel=0.02)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Market(theta=float("nan")), "theta"),
        (lambda: Market(tick_rate=0), "tick_rate"),
        (lambda: Market(price=0), "price"),
        (lambda: Market(tick_size=-0.01), "tick_size"),
        (lambda: Market(price=1, tick_size=0.01, spread=50), "tick_size, at this price and spread"),
        (lambda: Market(tick_size=0.01, spread=1.5), "whole number"),
        (lambda: Market(spread=2), "needs a tick_size"),
        (lambda: Simulator(markets={"B": PURE}), "'B'"),
        (lambda: Shock("crash", 1, 0, 0), "no shock 'crash'"),
        (lambda: Shock("jump", 5, 0, 0), "size of a jump"),
        (lambda: Simulator(["A", "A"]), "name of its own"),
        (lambda: Simulator(start=dt.date(1970, 1, 1)), "1980"),
        (lambda: Simulator(shocks=[Shock("burst", 2, 0, 0, symbol="B")]), "'B'"),
        (lambda: Simulator(shocks=[Shock("burst", 2, 0, 23_400)]), "0 to 23399"),
        (lambda: Simulator().history(0), "days of history"),
    ],
)
def test_bad_parameters_are_refused_by_name(make, cause):
    with pytest.raises(VolstreamError, match=cause):
        make()
