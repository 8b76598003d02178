"""Settings of the daily TV-HAR."""

from typing import Annotated, ClassVar, Literal, TypeAlias

import msgspec

from volstream.filters.core.base import Section
from volstream.filters.inputs.daily_series import Measure

Forgetting: TypeAlias = Annotated[float, msgspec.Meta(ge=0.8, le=1)]
Lag: TypeAlias = Annotated[int, msgspec.Meta(ge=1, le=250)]

# The lambdas that Grassi and Santucci de Magistris compare.
PAPER_GRID = (0.95, 0.955, 0.96, 0.965, 0.97, 0.975, 0.98, 0.985, 0.99, 0.995, 1.0)


class TVHARSettings(Section, frozen=True):
    """The form and the memory of `TVHAR` and `Ensemble`.

    Examples
    --------
    >>> TVHARSettings(forgetting=0.99)
    TVHARSettings(forgetting=0.99)
    """

    STATE_DEPENDS_ON: ClassVar[tuple[str, ...]] = (
        "measure",
        "form",
        "leverage",
        "lags",
        "forgetting_grid",
    )

    measure: Measure = "rv"
    """The daily measure whose log is forecast. On a day without it, `rv` or the range stands in."""
    form: Literal["centred", "intercept"] = "centred"
    """Centre on the mean of all earlier days, or let an intercept drift with the coefficients."""
    leverage: bool = False
    """Add the means of past negative returns over the same three lags."""
    lags: tuple[Lag, Lag, Lag] = (1, 5, 22)
    """Days in the daily, weekly and monthly means."""
    forgetting: Forgetting = 0.995
    """Lambda: a day's weight in the coefficients shrinks by this factor every day."""
    choose_forgetting: bool = False
    """Use the lambda of `forgetting_grid` with the least squared forecast error so far."""
    forgetting_grid: Annotated[
        tuple[Forgetting, ...], msgspec.Meta(min_length=1, max_length=32)
    ] = PAPER_GRID
    """The lambdas that are compared."""
    noise_decay: Annotated[float, msgspec.Meta(ge=0.5, le=1)] = 0.94
    """Weight of the past in the error variance H; 1 holds H at its first value."""
    prior_variance: Annotated[float, msgspec.Meta(gt=0, le=1e8)] = 100.0
    """Variance of each coefficient before the first day."""
    interval: Annotated[float, msgspec.Meta(ge=0.5, le=0.9999)] = 0.95
    """The share of outcomes that a forecast interval is meant to cover."""
    session_shape: bool = True
    """Let the ensemble use each session's quarticity, falls and last hour."""

    def __post_init__(self) -> None:
        if not self.lags[0] < self.lags[1] < self.lags[2]:
            raise ValueError("lags must rise, as in [1, 5, 22]")
