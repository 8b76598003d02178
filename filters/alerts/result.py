"""What the alerts return and publish."""

from typing import Literal, TypeAlias

from volstream.filters.core.results import Record

Kind: TypeAlias = Literal["vol_of_vol", "vol_burst"]


class Alert(Record, frozen=True):
    """The start or the end of an episode.

    Examples
    --------
    >>> from volstream.filters import AlertWatch
    >>> from volstream.feeds import Simulator
    >>> from volstream.filters import blocks_of
    >>> market = Simulator("SIM")
    >>> blocks = blocks_of(market.ticks(1), market.calendar)["SIM"]
    >>> noon = blocks[100]
    >>> blocks[100] = noon._replace(rv=400 * noon.rv, quarticity=400**2 * noon.quarticity)
    >>> states, alerts = AlertWatch().run([block._replace(denoise=False) for block in blocks])
    >>> [alert.state for alert in alerts if alert.kind == "vol_burst"]
    ['firing', 'resolved']
    """

    _HEADLINE = ("kind", "state", "since", "message")
    _INDEX = "since"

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
    """The measure's highest value in the episode so far."""
    threshold: float
    """The value at which this kind fires."""
    message: str
    """What happened, in a sentence."""
    events: tuple[str, ...] = ()
    """The scheduled events in the episode's first block or the 15 minutes before it; of high
    impact, the hour before it."""
    price: float | None = None
    """The latest price."""
    move: float | None = None
    """The log return since just before the burst, or since the swings began to build."""


class VolOfVolState(Record, frozen=True):
    """The measures behind the alerts, at every block.

    Examples
    --------
    >>> from volstream.filters import AlertWatch
    >>> from volstream.feeds import Simulator
    >>> from volstream.filters import blocks_of
    >>> market = Simulator("SIM")
    >>> blocks = blocks_of(market.ticks(1), market.calendar)["SIM"]
    >>> states, alerts = AlertWatch().run(blocks)
    >>> states[0].status, states[-1].status
    ('warming_up', 'ok')
    """

    _HEADLINE = ("value", "threshold", "firing")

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
