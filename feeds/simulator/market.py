"""What is simulated: the market's parameters, and shocks to it."""

import datetime as dt
import math
import numbers
from dataclasses import dataclass
from typing import Literal, Self, get_args

from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.field_docs import Documented
from volstream.filters.inputs.events import LONGEST_NAME

DEFAULT_START = dt.date(2024, 1, 2)  # fixed, so that a seed always gives the same ticks
MOST_TICKS_A_SECOND = 100_000  # one second of a symbol must fit a chunk
MOST_NOISE = 0.1  # an error of 10% in each price is beyond any market's

ShockKind = Literal["vol_of_vol", "burst", "jump", "event"]


def require_within(name: str, value: float, lowest: float, highest: float) -> None:
    given: object = value
    if not isinstance(given, numbers.Real):
        raise VolstreamError(f"{name} must be a number, not {value!r}")
    if not lowest <= value <= highest:
        raise VolstreamError(f"{name} must be from {lowest:g} to {highest:g}, not {value:g}")


@dataclass(frozen=True, slots=True, kw_only=True)
class Market(Documented):
    """Variance is a slow daily factor times an opening pattern times a fast Heston process.

    The first two average 1. The unit of time is one regular session. The Heston defaults are
    Sun's medians for SPY.

    Examples
    --------
    >>> Market(kappa=10.0, noise=0.0).kappa
    10.0
    """

    kappa: float = 25.0
    """How fast the Heston variance reverts."""
    theta: float = 0.59e-4
    """The mean variance."""
    gamma2: float = 0.83e-3
    """The square of the volatility of variance; 0 holds the Heston variance at `theta`."""
    slow_sd: float = 0.7
    """The standard deviation of the log of the daily factor; 0 switches it off."""
    slow_persistence: float = 0.97
    """Its autocorrelation from one session to the next."""
    leverage: float = -0.6
    """The correlation of a session's return with the daily factor's next move."""
    opening: float = 3.0
    """Extra variance at the open, as a multiple of that late in the day; 0 switches it off."""
    noise: float = 2e-5
    """The standard deviation of the error in each log price; 0 switches it off."""
    tick_rate: float | None = 2.0
    """Mean ticks a second for each symbol, at random times; None gives one every second."""
    price: float = 100.0
    """The first price."""
    tick_size: float = 0.0
    """The step of the grid that trades lie on; 0 switches it off."""
    spread: int = 1
    """Ticks from the bid to the ask. A trade on the grid is at either, at random."""

    def __post_init__(self) -> None:
        require_within("kappa", self.kappa, 1e-6, 1e4)
        require_within("theta", self.theta, 1e-12, 0.1)
        require_within("gamma2", self.gamma2, 0, 100)
        require_within("slow_sd", self.slow_sd, 0, 2)
        require_within("slow_persistence", self.slow_persistence, 0, 0.9999)
        require_within("leverage", self.leverage, -1, 1)
        require_within("opening", self.opening, 0, 100)
        require_within("noise", self.noise, 0, MOST_NOISE)
        if self.tick_rate is not None:
            require_within("tick_rate", self.tick_rate, 1e-6, MOST_TICKS_A_SECOND)
        require_within("price", self.price, 1e-6, 1e9)
        require_within("spread", self.spread, 0, 1e6)
        if self.spread % 1:
            raise VolstreamError(f"spread must be a whole number of ticks, not {self.spread:g}")
        if self.tick_size:
            widest = self.price / 10 / max(self.spread, 1)
            require_within("tick_size, at this price and spread,", self.tick_size, 1e-10, widest)
        elif self.spread != 1:
            raise VolstreamError("spread is counted in ticks, so it needs a tick_size")

    @classmethod
    def pure_heston(cls) -> Self:
        """Nothing but the Heston variance, with a price every second."""
        return cls(slow_sd=0.0, opening=0.0, noise=0.0, tick_rate=None)


@dataclass(frozen=True, slots=True)
class Shock:
    """A disturbance that starts `second` trading seconds into a session, and ends by its close.

    Parameters
    ----------
    kind, size
        "vol_of_vol" multiplies gamma by `size`, and "burst" the variance. A "jump" adds `size` to
        the log price at once. An "event" is a scheduled release, which adds `size` sessions' worth
        of variance on average: 30% as a random jump, and the rest as a wave that fades.
    session
        Counted from 0. None means every one.
    second, seconds
        When it starts, and how long it lasts. An event has no length to choose.
    symbol
        None means every one.
    name
        An event's name in `Simulator.events`. None gives "Simulated release".

    Examples
    --------
    >>> Shock("burst", 10, session=2, second=3600, seconds=600).size
    10
    """

    kind: ShockKind
    size: float
    session: int | None
    second: int
    seconds: int = 1
    symbol: str | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in (kinds := get_args(ShockKind)):
            raise VolstreamError(f"no shock {self.kind!r}; there are {', '.join(kinds)}")
        bounds = (-1, 1) if self.kind == "jump" else (0, 10_000)
        article = "an" if self.kind == "event" else "a"
        require_within(f"the size of {article} {self.kind}", self.size, *bounds)
        require_within("a shock's session", self.session or 0, 0, math.inf)
        require_within("a shock's second", self.second, 0, 86_399)
        require_within("a shock's length in seconds", self.seconds, 1, 86_400)
        if self.kind == "event" and self.seconds != 1:
            raise VolstreamError("an event fades by itself, so it takes no seconds")
        if self.name is None:
            return
        if self.kind != "event":
            raise VolstreamError(f"only an event has a name, not a {self.kind}")
        if not (self.name.isprintable() and 0 < len(self.name.strip()) <= LONGEST_NAME):
            raise VolstreamError(f"an event's name must be 1 to {LONGEST_NAME} plain characters")
