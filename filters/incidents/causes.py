"""What is wrong at one block, from the other models' rows and the user's rules."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from volstream.filters.alerts.rows import Evidence
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.severity import CRITICAL, INFO, WARNING, rank_of
from volstream.filters.core.wording import change, duration, number
from volstream.filters.incidents.settings import Rule
from volstream.filters.incidents.state import Held
from volstream.filters.moves.step import Move
from volstream.filters.returns.step import Return
from volstream.filters.turbulence.step import TurbulenceRow

RULE, MARKET = "rule:", "market"
_TURBULENCE = {
    INFO: "volatility is high, as a scheduled event explains",
    WARNING: "volatility is high",
    CRITICAL: "volatility is extreme",
}


class Cause(NamedTuple):
    name: str
    severity: int
    text: str  # a clause
    is_news: bool = False  # worth a message even if the incident is as severe already


class Storm(NamedTuple):
    """Members of a basket that alert together."""

    is_broad: bool  # enough of them to open an incident
    severity: int
    text: str
    is_news: bool


def of_the_symbol(
    price: Return, move: Move, turbulence: TurbulenceRow, alerts: Evidence
) -> Iterator[Cause]:
    if price.split_gap:
        yield Cause("possible_split", move.severity, _split(price, move.severity), is_news=True)
    elif move.severity:
        verb = "gapped" if price.opens else "jumped"
        where = "within" if move.severity == INFO else "beyond"
        text = f"the price {verb} {change(price.ret)}, {where} the expected {change(move.limit)}"
        yield Cause("price_move", move.severity, text, move.severity == CRITICAL)
    if turbulence.severity:
        yield Cause("turbulence", turbulence.severity, _TURBULENCE[turbulence.severity])
    if alerts.swinging:
        yield Cause("vol_of_vol", INFO, "volatility is unsteady")
    if alerts.bursting:
        yield Cause("vol_burst", INFO, "there was a burst of volatility")


def of_the_members(storm: Storm | None, known: Collection[str], alerts_too: bool) -> list[Cause]:
    """`alerts_too` says that the basket has a cause of its own, or an incident."""
    if not storm or not (storm.is_broad or alerts_too):
        return []
    return [Cause(MARKET, storm.severity, storm.text, storm.is_news or MARKET not in known)]


def _split(price: Return, severity: int) -> str:
    ratio = round(max(price.split, 1 / price.split), 1)
    more, fewer = (3, 2) if ratio == 1.5 else (round(ratio), 1)
    split = f"a {more}-for-{fewer} split" if price.split < 1 else f"a {fewer}-for-{more} split"
    real = "a crash" if price.split < 1 else "a real rise"
    if severity == INFO:
        return (
            f"the price gapped {change(price.split_gap)}, which fits {split}; if not, it is {real}"
        )
    return f"the price gapped {change(price.split_gap)}, which may be either {real} or {split}"


def follow_rules(
    rules: Mapping[str, Rule],
    before: Mapping[str, Held],
    values: Mapping[str, float | None],
    block: BlockRow,
) -> dict[str, Held]:
    """`values` lacks the fields whose message does not come at this block."""
    held = {}
    for name, rule in rules.items():
        had = own if (own := before.get(name)) and own.field == rule.field else None
        value = values.get(rule.field, had.value if had else None)
        if value is None:
            if had and (block.missing or not block.ticks):  # nothing is known, so nothing changes
                held[name] = had
        elif _side(rule, value):
            held[name] = Held(rule.field, value, (had.seconds if had else 0) + block.seconds)
    return held


def _side(rule: Rule, value: float) -> str | None:
    if rule.above is not None and value > rule.above:
        return f"over {number(rule.above)}"
    return f"under {number(rule.below)}" if rule.below is not None and value < rule.below else None


def of_rules(
    rules: Mapping[str, Rule], held: Mapping[str, Held], known: list[str]
) -> Iterator[Cause]:
    """`known` has the incident's causes so far."""
    for name, own in held.items():
        rule = rules[name]
        if own.seconds >= rule.seconds and (side := _side(rule, own.value)):
            text = f"{rule.field} is {number(float(f'{own.value:.4g}'))}, {side}"
            text += f" for {duration(own.seconds)}" * bool(rule.seconds)
            is_news = RULE + name not in known
            yield Cause(RULE + name, rank_of(rule.severity), f"{text} (rule {name})", is_news)
