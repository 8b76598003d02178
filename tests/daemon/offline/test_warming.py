"""Histories of ticks, bars and daily ranges."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks.history import error_ratios, stocks
from tests.support.engine import NO_SLOW_MODELS, engine_with, history_of, of_type, run_to_end
from tests.support.ticks import DAY, OPEN, random_walk
from volstream.daemon import replay
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.models import MODELS
from volstream.daemon.engine.past import Past, days_of, regridded
from volstream.daemon.offline import history_files
from volstream.daemon.offline.history import load_history
from volstream.daemon.settings.load import load_settings
from volstream.daemon.store.packing import pack
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.ticks import read_ticks
from volstream.filters import DailySeries, Ticks, VolstreamError
from volstream.filters.history.stand_ins import with_stand_ins
from volstream.filters.inputs.daily_series import unchecked_series
from volstream.filters.inputs.events import Event, Events

CALENDAR = "14:30-15:30 UTC Mon-Sun"
SETTINGS = (f"calendar={CALENDAR}", *NO_SLOW_MODELS)
SECONDS = np.arange(0, 3600, 2)


def session(day, symbol="A"):
    """Its first ten minutes have nine times the variance of the rest."""
    steps = np.where(SECONDS < 600, 3e-4, 1e-4) * np.exp(0.3 * np.sin(day))
    return random_walk(day * DAY + SECONDS, seed=day + 1000, symbol=symbol, step=steps)


def table(days, symbol="A"):
    rows = np.concatenate([session(day).rows for day in days])
    return pd.DataFrame({"time": rows["time"], "symbol": symbol, "price": rows["price"]})


def candles(days, seconds=60, symbol="A"):
    ticks = table(days)
    bars = ticks.groupby(ticks.time // (seconds * 10**9) * seconds * 10**9).price.ohlc()
    return bars.reset_index().assign(symbol=symbol)


@cache
def past(days, seconds=60):
    if seconds:
        bars = candles(range(-days, 0), seconds)
        batches = [Ticks.of_bars("A", bars.time, seconds, *(bars[c] for c in bars.columns[1:5]))]
    else:
        batches = map(session, range(-days, 0))
    return history_of(batches, load_settings(assignments=SETTINGS))


def statuses(forecasts):
    return {forecasts[part]["status"] for part in ("daily", "ensemble", "intraday", "vol_of_vol")}


def restarted(before, history):
    after = engine_with(*SETTINGS, history=history)
    after.restore("A", before.snapshot("A"))
    return after


def codes(engine):
    return [notice.code for notice in engine.take_notices()]


def test_after_a_history_of_ticks_all_is_as_if_the_daemon_had_seen_them():
    unbroken = run_to_end(engine_with(*SETTINGS), map(session, range(-30, 1)))
    warm = run_to_end(engine_with(*SETTINGS, history=past(30, 0)), [session(0)])
    for kind in ("bar", "heston"):
        assert of_type(warm, kind) == of_type(unbroken, kind)[-36:]
    # At the close, the first day's return lacks the night before it.
    assert of_type(warm, "tvhar")[:-1] == of_type(unbroken, "tvhar")[-36:-1]


@pytest.mark.parametrize("seconds", [60, 300])
def test_bars_warm_the_shorter_blocks_of_live_ticks(seconds):
    messages = run_to_end(engine_with(*SETTINGS, history=past(40, seconds)), [session(0)])
    forecasts = of_type(messages, "tvhar")
    assert len(forecasts) == 36
    assert statuses(forecasts[0]) == {"ok"}
    pattern = [one["intraday"]["pattern"] for one in forecasts]
    assert pattern[1] / pattern[20] == pytest.approx(9, rel=0.4)
    assert of_type(messages, "alert") == []


def test_an_array_that_follows_the_grid_is_stretched():
    stored = {"inner": {"by_block": np.array([[1.0, 2.0, np.nan]])}, "count": 3}
    found = regridded(stored, {"inner": {"by_block": np.zeros((1, 6))}, "count": 0})
    np.testing.assert_array_equal(found["inner"]["by_block"], [[1, 1, 2, 2, np.nan, np.nan]])
    assert found["count"] == 3


def test_an_episode_that_is_open_where_the_history_ends_is_not_carried_on():
    cut = session(0)[:1000]
    cut.rows["price"][930:] *= 1.02
    batches = [*map(session, range(-10, 0)), cut]
    engine = engine_with(*SETTINGS)
    assert of_type(engine.process(Ticks.concat(batches)), "alert")[-1]["state"] == "firing"
    history = history_of(batches, load_settings(assignments=SETTINGS))
    assert history["A"].end == OPEN + 1998
    assert of_type(run_to_end(engine_with(*SETTINGS, history=history), [session(1)]), "alert") == []
    stored = engine.snapshot("A")["models"]
    assert all(key in stored[spec.name] for spec in MODELS for key in spec.live_only)


def test_a_history_that_overlaps_the_ticks_gives_no_look_ahead():
    engine = engine_with(*SETTINGS, history=past(40))
    first = of_type(run_to_end(engine, [session(-5)]), "tvhar")[0]
    assert (first["ensemble"]["days"], first["intraday"]["blocks"]) == (35, 1)
    assert codes(engine) == ["history_unused"]


def test_a_longer_history_replaces_a_shorter_at_a_restart_and_not_the_other_way():
    short = engine_with(*SETTINGS, history=past(2))
    assert "warming_up" in statuses(of_type(run_to_end(short, [session(0)]), "tvhar")[-1])
    long = restarted(short, past(40))
    first = of_type(run_to_end(long, [session(1)]), "tvhar")[0]
    assert (statuses(first), first["ensemble"]["days"]) == ({"ok"}, 41)
    assert first["intraday"]["blocks"] == 40 * 30 + 1
    assert codes(long) == ["history_replaced"] * 2
    again = [restarted(long, history) for history in (past(2), past(40), None)]
    outputs = [run_to_end(engine, [session(2)]) for engine in (long, *again)]
    assert all(output == outputs[0] for output in outputs)
    assert not any(map(codes, again))


def test_ranges_stand_in_by_name_and_take_the_scale_of_the_live_measure():
    days = past(40, 0)["A"].days
    ranges = {"A": DailySeries.of(days.date[:30], log_range=days.log_range[:30])}
    engine = engine_with(*SETTINGS, "tvhar.measure=rk", history=ranges)
    messages = run_to_end(engine, map(session, range(-10, 0)))
    first, report = of_type(messages, "tvhar")[0], of_type(messages, "tvhar_daily")[-1]
    assert first["daily"]["status"] == "ok"
    assert first["daily"]["stand_ins"] == first["ensemble"]["stand_ins"] == {"range": 30}
    assert (report["days"], report["stand_ins"]) == (40, {"range": 30})
    at_first, *_, at_last = (message["days"] for message in of_type(messages, "history"))
    assert [day["stand_in"] for day in at_last] == ["range"] * 30 + [None] * 10
    gap = np.log(days.rk[30:] / days.log_range[30:] ** 2) + 2 * 0.43
    moved = at_last[0]["observed_annualized"] / at_first[0]["observed_annualized"]
    assert moved**2 == pytest.approx(np.exp(gap.sum() / 15), rel=1e-3)


@pytest.mark.parametrize(("night", "spread"), [(0.0, 0.5), (0.5, 0.57)])
def test_a_stand_in_is_unbiased_in_logs_and_sharper_without_nights(night, spread):
    rng = np.random.default_rng(0)
    paths = rng.normal(0, 0.02, (2000, 2500)).cumsum(axis=1)
    returns = paths[:, -1] + rng.normal(0, night, 2000)
    ranges = np.maximum(paths.max(axis=1), 0) - np.minimum(paths.min(axis=1), 0)
    days = unchecked_series(np.arange(2000), {"log_range": ranges, "ret": returns})
    logs = np.log(with_stand_ins(days, "rv").values)
    assert logs.mean() == pytest.approx(0, abs=0.08)  # a sampled path's range is a little short
    assert logs.std() == pytest.approx(spread, abs=0.035)


def test_rv_is_named_where_it_stands_in():
    engine = engine_with(*SETTINGS, "tvhar.measure=rk", history=past(40))
    (report,) = of_type(run_to_end(engine, [session(0)]), "tvhar_daily")
    assert (report["stand_ins"], report["observed_stand_in"]) == ({"rv": 40}, None)


@pytest.fixture
def folder(tmp_path):
    """Older days and newer bars of A, ticks of B, and days of two symbols that only names give."""
    (folder := tmp_path / "history").mkdir()
    dates = np.datetime64("2024-03-03") - np.arange(50)[::-1].astype("timedelta64[D]")
    days = pd.DataFrame({"Date": dates, "Open": 100, "High": 101, "Low": 99.5, "Close": 100})
    days["High"] += np.random.default_rng(0).uniform(0, 0.5, 50).round(2)
    for name in ("A.csv", "BRK.B.csv.gz"):
        days.to_csv(folder / name, index=False)
    candles(range(-3, 0)).to_parquet(folder / "bars.parquet")
    table(range(-2, 0), "B").to_csv(folder / "ticks.csv", index=False)
    (folder / ".DS_Store").write_bytes(b"\0")
    return folder


def settings_for(*paths, **more):
    flags = {"history.file": [*map(str, paths)], "history.bar_stamp": "start", **more}
    return load_settings(assignments=SETTINGS, flags=flags)


def test_a_folder_may_hold_every_kind(folder):
    history = load_history(settings_for(folder, folder / "ticks.csv"))
    assert {symbol: len(getattr(own, "days", own)) for symbol, own in history.items()} == {
        "A": 50,
        "B": 2,
        "BRK.B": 50,
    }
    assert list(history["A"].days.rv > 0) == [False] * 47 + [True] * 3
    assert set(load_history(settings_for(folder / "A.csv"))) == {None}


def test_replay_takes_the_history_up_to_its_first_tick(folder):
    settings = {"calendar": CALENDAR, "history.file": folder, "history.bar_stamp": "start"}
    first = next(m for m in replay(session(-1), settings) if m["type"] == "tvhar")
    assert (first["ensemble"]["days"], first["intraday"]["blocks"]) == (49, 2 * 30 + 1)


def test_what_was_learned_is_kept_until_a_file_or_a_setting_changes(folder, monkeypatch):
    kept = folder.parent / "cache"
    learned = load_history(settings_for(folder), cache=kept)
    monkeypatch.setattr(history_files, "HistoryFiles", lambda *arguments: 1 / 0)
    again = load_history(settings_for(folder), cache=kept)
    assert pack(again["A"][1:]) == pack(learned["A"][1:])
    assert pack(again["BRK.B"].snapshot()) == pack(learned["BRK.B"].snapshot())
    with pytest.raises(ZeroDivisionError):
        load_history(settings_for(folder, **{"blocks.seconds": 60}), cache=kept)
    table([-1], "B").to_csv(folder / "ticks.csv", index=False)
    with pytest.raises(ZeroDivisionError):
        load_history(settings_for(folder), cache=kept)


def packed(history):
    return {
        name: pack([days_of(own).snapshot(), own[1:] if isinstance(own, Past) else ()])
        for name, own in history.items()
    }


@pytest.mark.parametrize(
    ("change", "learned"),
    [
        ("a new file", {"C"}),
        ("a changed file", {"B", "A", "book"}),
        ("changed days", {"A", "B", "book"}),
        ("a file less", set()),
        ("its own setting", {"D"}),
        ("thresholds", set()),
        ("later closed days", set()),
    ],
)
def test_only_what_has_changed_is_learned_and_the_result_is_the_same(
    folder, monkeypatch, change, learned
):
    kept, flags = folder.parent / "cache", {"baskets.book.weights": {"A": 1, "B": 1}}
    wild = table(range(-2, 0), "D")
    wild.loc[3000:3200, "price"] *= np.exp(np.random.default_rng(0).normal(0, 3e-3, 201))
    wild.to_csv(folder / "D.csv", index=False)
    load_history(settings_for(folder, **flags), cache=kept)
    if change == "a new file":
        table([-1], "C").to_csv(folder / "more.csv", index=False)
    elif change == "a changed file":
        table([-1], "B").to_csv(folder / "ticks.csv", index=False)
    elif change == "changed days":
        pd.read_csv(folder / "A.csv")[1:].to_csv(folder / "A.csv", index=False)
    elif change == "a file less":
        (folder / "D.csv").unlink()
    elif change == "thresholds":
        flags |= {"alerts.vol_of_vol_threshold": 1, "alerts.vol_burst_threshold": 1}
        flags |= {"alerts.vol_burst_resolve_blocks": 1, "alerts.vol_of_vol_resolve_share": 0.9}
        flags |= {"turbulence.warning_ratio": 1.1, "turbulence.critical_multiple": 1.1}
        flags |= {"moves.warning_deviations": 0.1, "moves.critical_deviations": 0.2}
    elif change == "later closed days":
        flags["closed_days"] = ["2027-02-08"]
    else:
        flags['symbols."D".forecast.memory_sessions'] = 20
    expected, begun, begin = load_history(settings_for(folder, **flags)), set(), Engine._begin
    monkeypatch.setattr(Engine, "_begin", lambda *own: begun.add(own[1]) or begin(*own))
    assert packed(load_history(settings_for(folder, **flags), cache=kept)) == packed(expected)
    assert begun == learned


def test_only_an_event_in_its_time_has_a_history_learned_again(folder, monkeypatch):
    kept, settings = folder.parent / "cache", settings_for(folder)
    end = load_history(settings, cache=kept)["A"].end
    monkeypatch.setattr(history_files, "HistoryFiles", lambda *arguments: 1 / 0)
    assert load_history(settings, Events([Event(end + 60, "CPI")]), cache=kept)["A"].end == end
    with pytest.raises(ZeroDivisionError):
        load_history(settings, Events([Event(end - 60, "CPI")]), cache=kept)


def test_another_releases_cache_is_learned_again(folder, monkeypatch):
    kept, settings = folder.parent / "cache", settings_for(folder)
    with monkeypatch.context() as earlier:
        earlier.setattr("volstream.daemon.offline.history.release", lambda: "earlier")
        load_history(settings, cache=kept)
    monkeypatch.setattr(history_files, "HistoryFiles", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        load_history(settings, cache=kept)


def test_a_file_that_cannot_be_used_is_refused_with_the_setting_that_helps(folder):
    ticks = table([-1])
    with pytest.raises(VolstreamError, match="outside_session"):
        load_history(settings_for(folder / "ticks.csv", calendar="01:00-02:00 UTC"))
    ticks.assign(time=pd.to_datetime(ticks.time)).to_csv(folder / "ticks.csv", index=False)
    with pytest.raises(VolstreamError, match=r"--set history\.timezone="):
        load_history(settings_for(folder))
    assert "A" in load_history(settings_for(folder / "ticks.csv", **{"history.timezone": "UTC"}))


def test_real_bars_make_the_first_live_block_ok(market_data):
    path = market_data / "minute/spxusd_2018-2019_ohlc.parquet"
    start, live, end = np.array(["2018-11-10", "2019-01-02", "2019-01-03"], "datetime64[ms]")
    span = [("time", ">=", start.astype(int)), ("time", "<", end.astype(int))]
    table = pd.read_parquet(path, filters=span)
    bars = Ticks.concat(list(read_ticks(table, FileOptions(bar_stamp="start", symbol="SPXUSD"))))
    is_past = bars.rows["time"].astype("datetime64[ns]") < live
    history = history_of([bars[is_past]], load_settings())
    engine = engine_with(*NO_SLOW_MODELS, history=history)
    first = of_type(engine.process(bars[~is_past]), "tvhar")[0]
    assert (first["time"], statuses(first)) == ("2019-01-02T14:32:00Z", {"ok"})


def test_real_ranges_forecast_nearly_as_well_as_true_rv(market_data):
    ratios = [error_ratios(days, every=500)[1] for _, days in stocks(market_data)]
    assert len(ratios) >= 2
    assert np.all(np.mean(ratios, axis=0) < 1.2)
