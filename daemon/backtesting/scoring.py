"""From tracks to findings. A track is reduced as it comes, so that only one is ever in memory."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from msgspec.structs import replace

from volstream.daemon.backtesting import statistics
from volstream.daemon.backtesting.result import (
    Breach,
    Breaches,
    Findings,
    HorizonReport,
    Loss,
    Rival,
    TailTest,
    Verdict,
)
from volstream.daemon.backtesting.spans import FORECASTERS, spans_of, without_overlap
from volstream.daemon.backtesting.track import DAILY, EVENT_MARK, HORIZONS, Track
from volstream.filters.core.base import Floats, iso_time
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.tables import DataFrame

LOSSES = ("qlike", "quantile_loss")
TAILS: tuple[Literal["falls", "rises"], ...] = ("falls", "rises")
_LEVEL = 0.01  # the chance that a right forecast fails any of the tests
_LEAST_EXPECTED = 2.5  # breaches, as in Basel's 250 days
_OVERLAP_DAYS = {"10d": 9, "1d": 0}  # any other span may reach into the next session


class Scope(NamedTuple):
    """Spans count if they end from `since` to `until`. Earlier data still teach the models."""

    since: np.datetime64 | None = None
    until: np.datetime64 | None = None
    scale: float = 1.0

    @classmethod
    def of(cls, since: object, until: object, scale: float) -> "Scope":
        if not 0 < scale < math.inf:
            raise VolstreamError(f"the scale must be a number above 0, not {scale}")
        first, last = _date(since), _date(until)
        if first is not None and last is not None and first > last:
            raise VolstreamError(f"the days to score begin on {first}, after their end on {last}")
        return cls(first, last, scale)


def _date(given: object) -> np.datetime64 | None:
    try:
        return None if given is None else np.datetime64(pd.Timestamp(str(given)).date())
    except ValueError:
        raise VolstreamError(f"{given!r} is not a date such as 2020-03-31") from None


class Tally:
    """One horizon, over all symbols."""

    def __init__(self, horizon: str) -> None:
        self._horizon, self._share = horizon, 0.0
        self._groups: defaultdict[str, list[DataFrame]] = defaultdict(list)
        self._shortfalls: list[Floats] = [np.empty((0, 2))]
        self._exceptions: list[Breach] = []
        self.tests: list[TailTest] = []
        self._es_share = math.nan

    def add(self, track: Track, spans: DataFrame) -> None:
        for loss in LOSSES:
            own = spans[[f"{loss}.{name}" for name in FORECASTERS]].dropna()
            own = own.set_axis(FORECASTERS, axis=1).assign(count=1)
            self._groups[loss].append(own.groupby(spans["end_session"]).sum())
        spans = spans.dropna(subset=["ret", "lower", "upper"])
        self._share, self._es_share = track.tail, track.es_tail
        falls, rises = spans["ret"] < spans["lower"], spans["ret"] > spans["upper"]
        counts = pd.DataFrame({"count": 1, "falls": falls, "rises": rises}, dtype=int)
        keys = {
            "status": spans["is_ok"].map({True: "ok", False: "uncertain"}),
            "hour": spans["hour"] + 1,
            "events": spans["events"],
            "gap": spans["gap"],
            "month": spans["end_session"].dt.to_period("M"),
            "symbol": pd.Series(track.symbol, spans.index, object),
        }
        for name, key in keys.items():
            self._groups[name].append(counts.groupby(key).sum())
        if self._horizon in DAILY:
            ratios = -spans["ret"] / spans["es_long"], spans["ret"] / spans["es_short"]
            self._shortfalls.append(np.column_stack(ratios))
        apart = without_overlap(spans.assign(falls=falls, rises=rises))
        self.tests += [_test(track, tail, apart[tail].to_numpy()) for tail in TAILS]
        self._exceptions += self._breaches_in(track.symbol, apart[apart["falls"] | apart["rises"]])

    def daily_losses(self, loss: str) -> DataFrame:
        """Their sums and `count`, by the session in which the spans ended."""
        return self._summed(loss)

    def _summed(self, name: str) -> DataFrame:
        return pd.concat(self._groups[name]).groupby(level=0).sum()

    def _by(self, name: str) -> dict[str, Breaches]:
        return {str(key): Breaches(*row) for key, *row in self._summed(name).itertuples()}

    def report(self, level: float) -> HorizonReport:
        tests = [replace(test, verdict=_verdict(test, level)) for test in self.tests]
        found, ratios = {test.verdict for test in tests}, np.concatenate(self._shortfalls)
        long, short = (statistics.shortfall_ratio(own, self._es_share) for own in ratios.T)
        return HorizonReport(
            next(verdict for verdict in get_args(Verdict) if verdict in found),
            round(self._share, 12),
            Breaches(*self._summed("symbol").sum().astype(int).tolist()),
            self._by("status"),
            {} if self._horizon in DAILY else self._by("hour"),
            self._by_event(),
            {} if self._horizon == "10d" else self._by("gap"),
            self._by("month"),
            self._by("symbol"),
            tests,
            self._loss("qlike"),
            self._loss("quantile_loss"),
            long,
            short,
            sorted(self._exceptions, key=lambda own: (own.end, own.symbol)),
        )

    def _by_event(self) -> dict[str, Breaches]:
        sums: defaultdict[str, np.ndarray] = defaultdict(lambda: np.zeros(3, int))
        for names, *row in self._summed("events").itertuples():
            for name in ("any", *names.split(EVENT_MARK)) if names else ("none",):
                sums[name] += row
        return {name: Breaches(*row.tolist()) for name, row in sums.items()}

    def _loss(self, name: str) -> Loss | None:
        days = self._summed(name)
        if not (count := int(days["count"].sum())):
            return None
        ours, overlap, rivals = days["volstream"], _OVERLAP_DAYS.get(self._horizon, 1), []
        for rival in (days[own] for own in FORECASTERS[1:]):
            test = statistics.diebold_mariano(((ours - rival) / days["count"]).to_numpy(), overlap)
            loss, ratio = float(rival.sum()) / count, float(ours.sum() / (rival.sum() or math.nan))
            rivals.append(Rival(loss, ratio, *(test or (None, None))))
        return Loss(count, float(ours.sum()) / count, *rivals)

    def _breaches_in(self, symbol: str, spans: DataFrame) -> Iterator[Breach]:
        for own in spans.itertuples():
            dates = str(own.session.date()), str(own.end_session.date())
            start, end = (
                dates if self._horizon in DAILY else (iso_time(own.time), iso_time(own.end))
            )
            limit, names = own.lower if own.falls else own.upper, own.events.split(EVENT_MARK)
            status: Literal["ok", "uncertain"] = "ok" if own.is_ok else "uncertain"
            yield Breach(symbol, dates[1], start, end, own.ret, limit, status, ", ".join(names))


def _test(track: Track, tail: Literal["falls", "rises"], breached: np.ndarray) -> TailTest:
    count, breaches = len(breached), int(breached.sum())
    expected, kupiec, christoffersen = round(count * track.tail, 6), None, None
    if expected >= _LEAST_EXPECTED:
        kupiec = statistics.kupiec(breaches, count, track.tail)
        christoffersen = statistics.christoffersen(breached)
    light = statistics.traffic_light(breached, track.tail)
    figures = count, breaches, expected, kupiec, christoffersen, light
    return TailTest(track.symbol, tail, *figures, "too_few")


def _verdict(test: TailTest, level: float) -> Verdict:
    if test.kupiec_p is None or test.christoffersen_p is None:
        return "too_few"
    if test.kupiec_p < level:
        return "too_narrow" if test.breaches > test.expected else "too_wide"
    return "clustered" if test.christoffersen_p < level else "passed"


def scored(tracks: Iterable[Track], scope: Scope) -> tuple[Findings, dict[str, Tally]]:
    tallies: dict[str, Tally] = {}
    symbols, sessions, splits = dict[str, None](), set[str](), dict[str, list[str]]()
    for track in tracks:
        symbols[track.symbol] = None
        splits |= {track.symbol: list(track.splits)} if track.splits else {}
        for horizon in track.forecasts:
            spans = spans_of(track, horizon, scope.scale)
            ends = spans["end_session"]
            since, until = scope.since or ends.min(), scope.until or ends.max()
            spans = spans[ends.between(since, until)] if len(spans) else spans
            tallies.setdefault(horizon, Tally(horizon)).add(track, spans)
            ends = spans["end_session"]
            sessions.update(str(own.date()) for own in (ends.min(), ends.max()) if len(ends))
    tests = sum(test.kupiec_p is not None for own in tallies.values() for test in own.tests)
    horizons = {h: tallies[h].report(_LEVEL / max(tests, 1)) for h in HORIZONS if h in tallies}
    is_narrow = any(own.verdict == "too_narrow" for own in horizons.values())
    span = min(sessions, default=None), max(sessions, default=None)
    verdict: Literal["failed", "passed", "too_few"]
    verdict = "failed" if is_narrow else "passed" if tests else "too_few"
    return Findings(verdict, list(symbols), *span, scope.scale, splits, horizons), tallies
