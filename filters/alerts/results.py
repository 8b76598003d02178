"""What the alerts return and publish."""

from typing import Literal, TypeAlias

from volstream.filters.base import Result

Kind: TypeAlias = Literal["vol_of_vol", "vol_burst"]


class Alert(Result, frozen=True):
    """The start or the end of an episode."""

    kind: Kind
    """`vol_of_vol`: volatility keeps swinging or, on bars and thin symbols, has risen sharply.
    `vol_burst`: one block is far above its forecast."""
    state: Literal["firing", "resolved"]
    """Each episode fires once and resolves once."""
    id: str
    """`symbol:kind:since`, the same in both messages of an episode."""
    since: str
    """The end of the block at which the episode began, in ISO 8601 UTC."""
    value: float
    """The measure at this block."""
    peak: float
    """Its highest value in the episode so far."""
    threshold: float
    """The value at which this kind fires."""
    message: str
    """What happened, in a sentence."""


class VolOfVolState(Result, frozen=True):
    """The measures behind the alerts, at every block."""

    status: Literal["ok", "warming_up", "sparse", "failed"]
    """Nothing fires while `warming_up`. `sparse`: a lull too quiet to judge `vol_of_vol` in."""
    reason: str | None
    """Why the status is not `ok`."""
    value: float | None
    """The evidence that recent forecast errors are larger than usual; near 0 in calm markets."""
    threshold: float
    """The `value` at which `vol_of_vol` fires."""
    ratio: float | None
    """The size of recent forecast errors over their long-run size; about 1 in calm markets."""
    burst: float | None
    """This block's distance above its forecast, in standard deviations; null if not judged."""
    burst_threshold: float
    """The `burst` at which `vol_burst` fires."""
    firing: list[Kind]
    """The kinds that are firing now."""
