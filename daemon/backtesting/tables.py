"""Findings in words and tables of text, for the terminal and the page alike."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from volstream.daemon.backtesting.result import Breach, Breaches, Findings, HorizonReport, Rival
from volstream.filters.baskets.result import listed
from volstream.filters.core.wording import change


class Table(NamedTuple):
    title: str
    note: str
    headers: list[str]
    rows: list[list[str]]


def headline(found: Findings) -> list[str]:
    count = len(found.symbols)
    whose = found.symbols[0] if count == 1 else f"{count:,} symbols"
    span = f", {found.first_session} to {found.last_session}" if found.first_session else ""
    lines = [f"Backtest of {whose}{span}.", _verdict(found)]
    if found.scale != 1:
        lines.append(f"Our volatilities were multiplied by {found.scale:g}.")
    if splits := [f"{symbol} {day}" for symbol, days in found.splits.items() for day in days]:
        lines.append(f"Opening gaps left out as splits: {', '.join(splits)}.")
    return lines


def _verdict(found: Findings) -> str:
    def named(verdict: str) -> str:
        return ", ".join(name for name, own in found.horizons.items() if own.verdict == verdict)

    few = "it takes 250 spans that do not overlap for a value at risk of 99%, and 500 for a range"
    if found.verdict == "too_few":
        return f"There are too few data to judge: {few}."
    rest = f" There are too few data to judge {named('too_few')}: {few}." * bool(named("too_few"))
    if found.verdict == "passed":
        return f"PASSED: no forecast was too narrow.{rest}"
    tests = (test for own in found.horizons.values() for test in own.tests)
    symbols = listed([*{test.symbol for test in tests if test.verdict == "too_narrow"}])
    return f"FAILED: too narrow at {named('too_narrow')}, for {symbols}.{rest}"


def overview(found: Findings) -> Iterator[Table]:
    horizons = found.horizons.items()
    yield Table(
        "Breaches",
        "Each test is of one symbol and tail. Basel's light is of its last 250 spans.",
        ["Horizon", "Forecasts", "Falls", "Rises", "Right, each", "Tests", "Basel"],
        [
            [name, *_shares(own.breaches), f"{own.expected_share:.2%}", *_test_counts(own)]
            for name, own in horizons
        ],
    )
    for key, title in ("qlike", "QLIKE of the variance"), ("quantile_loss", "Quantile loss"):
        rows = [
            [name, f"{loss.volstream:.3g}", *_beside(loss.riskmetrics), *_beside(loss.har)]
            for name, own in horizons
            if (loss := getattr(own, key))
        ]
        note = "A ratio under 1 is in our favour. Each p is Diebold and Mariano's."
        headers = ["Horizon", "Ours", "Over RiskMetrics", "p", "Over HAR", "p"]
        yield Table(title, note, headers, rows)
    yield Table(
        "Expected shortfall",
        "The worst losses over their expected shortfall; 1 is right.",
        ["Horizon", "Long", "Short"],
        [
            [name, f"{own.shortfall_long:.2f}", f"{own.shortfall_short:.2f}"]
            for name, own in horizons
            if own.shortfall_long is not None
        ],
    )
    parts = {
        "First hour": ("by_hour", "1"),
        "Nights": ("by_gap", "night"),
        "Weekends": ("by_gap", "weekend"),
        "Events": ("by_event", "any"),
        "Uncertain": ("by_status", "uncertain"),
    }
    yield Table(
        "Breaches by circumstance",
        "Falls and rises together.",
        ["Horizon", *parts, "Worst month"],
        [
            [
                name,
                *(_both(getattr(own, by).get(key)) for by, key in parts.values()),
                _worst(own),
            ]
            for name, own in horizons
        ],
    )


def details(own: HorizonReport) -> Iterator[Table]:
    groups = {"Hour of the session": own.by_hour, "Event": own.by_event, "Status": own.by_status}
    for title, group in (groups | {"Gap crossed": own.by_gap, "Symbol": own.by_symbol}).items():
        rows = [[key, *_shares(breaches)] for key, breaches in group.items()]
        yield Table(f"By {title.lower()}", "", [title, "Forecasts", "Falls", "Rises"], rows)
    headers = ["Symbol", "Tail", "Spans", "Breaches", "Expected", "Kupiec p", "Christoffersen p"]
    rows = [
        [
            *(test.symbol, test.tail, f"{test.count:,}", f"{test.breaches:,}"),
            *(f"{test.expected:,.1f}", _p(test.kupiec_p), _p(test.christoffersen_p)),
            *(test.traffic_light or "-", test.verdict.replace("_", " ")),
        ]
        for test in own.tests
    ]
    yield Table("Tests", "On spans that do not overlap.", [*headers, "Basel", "Verdict"], rows)


def exceptions(name: str, breaches: list[Breach], most: int) -> Table:
    worst = set(sorted(breaches, key=lambda own: own.ret / own.limit)[-most:])
    rows = [
        [own.end, own.symbol, change(own.ret), change(own.limit), own.status, own.events]
        for own in breaches
        if own in worst
    ]
    note = f"The worst {most:,} of {len(breaches):,}; the JSON has all." * (len(breaches) > most)
    headers = ["Ended", "Symbol", "Move", "Limit", "Status", "Events"]
    return Table(f"Exceptions at {name}", note, headers, rows)


def _shares(own: Breaches) -> list[str]:
    shares = (f"{n / own.count:.2%}" if own.count else "-" for n in (own.falls, own.rises))
    return [f"{own.count:,}", *shares]


def _both(own: Breaches | None) -> str:
    return f"{(own.falls + own.rises) / own.count:.2%}" if own else "-"


def _worst(own: HorizonReport) -> str:
    months = own.by_month
    month = max(months, key=lambda key: months[key].falls + months[key].rises, default=None)
    return f"{_both(months[month])} in {month}" if month else "-"


def _test_counts(own: HorizonReport) -> list[str]:
    verdicts = Counter(test.verdict.replace("_", " ") for test in own.tests)
    lights = Counter(str(test.traffic_light) for test in own.tests if test.traffic_light)
    counted = (", ".join(f"{n} {key}" for key, n in c.most_common()) for c in (verdicts, lights))
    return [text or "-" for text in counted]


def _beside(rival: Rival) -> list[str]:
    return [f"{rival.ratio:.3f}", _p(rival.p_value)]


def _p(value: float | None) -> str:
    return "-" if value is None else "<0.001" if value < 0.001 else f"{value:.3f}"
