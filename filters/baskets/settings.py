"""Settings of one basket, and the limits on all."""

from collections.abc import Mapping
from typing import Annotated

import msgspec

from volstream.filters.core.base import Section
from volstream.filters.core.sections import covers

MOST_BASKETS, MOST_MEMBERS = 200, 5000
_MOST_GROSS_WEIGHT = 100.0
_LONGEST_NAME = 64  # as for a symbol, by default

Weight = Annotated[float, msgspec.Meta(ge=-1e300, le=1e300)]


class Basket(Section, frozen=True):
    weights: dict[str, Weight] = msgspec.field(default_factory=dict)
    """Each member's share of the book's value, such as `{ SPY = 1.0, IBM = -0.5 }`."""
    members: tuple[str, ...] = ()
    """In place of `weights`: patterns. The symbols that match one have equal weights."""
    wait_seconds: Annotated[float, msgspec.Meta(ge=0, le=3600)] = 30.0
    """How long a live block waits for a late member. Members fed with bars get a block longer."""

    def __post_init__(self) -> None:
        if bool(self.weights) == bool(self.members):
            raise ValueError("give a basket either weights or members")
        if self.weights and not any(self.weights.values()):
            raise ValueError("a basket's weights are all 0")
        if len(self.weights) > MOST_MEMBERS:
            raise ValueError(
                f"a basket may have {MOST_MEMBERS:,} members, not {len(self.weights):,}"
            )
        if (gross := sum(map(abs, self.weights.values()))) > _MOST_GROSS_WEIGHT:
            raise ValueError(
                f"the weights' sizes add up to {gross:,.6g}, and the limit is "
                f"{_MOST_GROSS_WEIGHT:.0f}; divide each position by the book's value"
            )

    def weight_of(self, symbol: str) -> float:
        """0 for a symbol that is no member. Equal weights are 1 here."""
        return self.weights.get(symbol) or float(any(covers(p, symbol) for p in self.members))


class Membership(dict[str, tuple[str, ...]]):
    """The names of the baskets that hold a symbol."""

    def __init__(self, baskets: Mapping[str, Basket]) -> None:
        self._baskets = baskets

    def __missing__(self, symbol: str) -> tuple[str, ...]:
        names = (name for name, basket in self._baskets.items() if basket.weight_of(symbol))
        return self.setdefault(symbol, tuple(names) * (symbol not in self._baskets))


def check_names(baskets: Mapping[str, Basket]) -> None:
    if len(baskets) > MOST_BASKETS:
        raise ValueError(f"there may be {MOST_BASKETS} baskets, not {len(baskets):,}")
    for name, basket in baskets.items():
        if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()) or set(name) & set("*?["):
            raise ValueError(
                f"a basket's name is 1 to {_LONGEST_NAME} printable characters without *, ? or [, "
                f"which {name!r} is not"
            )
        for member in baskets.keys() & {*basket.weights, *basket.members}:
            raise ValueError(
                f"{member!r} is both a basket and a member of {name!r}; rename the basket, or list "
                "its symbols, since a basket cannot hold another"
            )


def clash(name: str, where: str) -> str:
    return f"{name!r} is a basket's name, and a symbol in {where} has it too; rename the basket"
