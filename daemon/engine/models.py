"""The table of models. Settings, topics, schemas, the archive, export and metrics follow from it.

A model is named by text, so that a command that only needs the table does not wait for numba.
"""

from collections.abc import Iterable
from graphlib import TopologicalSorter
from pkgutil import resolve_name
from typing import Any, Literal, NamedTuple, Protocol, Self

from volstream.filters.alerts.result import Alert
from volstream.filters.alerts.settings import AlertSettings
from volstream.filters.core.base import Grid, Result, Section
from volstream.filters.core.errors import VolstreamError
from volstream.filters.events.result import Schedule
from volstream.filters.forecast.result import Outlook
from volstream.filters.forecast.settings import ForecastSettings
from volstream.filters.heston.annual.settings import AnnualHestonSettings
from volstream.filters.heston.result import HestonState
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.history.result import PastDays
from volstream.filters.incidents.result import Incident
from volstream.filters.incidents.settings import IncidentSettings
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.intraday.settings import IntradaySettings
from volstream.filters.inverse_gamma.result import InverseGammaState
from volstream.filters.inverse_gamma.settings import InverseGammaSettings
from volstream.filters.messages.result import Bar, DailyMeasures, Forecasts
from volstream.filters.moves.settings import MoveSettings
from volstream.filters.range_sv.result import RangeSVState
from volstream.filters.range_sv.settings import RangeSVSettings
from volstream.filters.risk.result import Risk
from volstream.filters.risk.settings import RiskSettings
from volstream.filters.turbulence.settings import TurbulenceSettings
from volstream.filters.tvhar.result import DailyReport
from volstream.filters.tvhar.settings import TVHARSettings
from volstream.filters.two_factor.result import TwoFactorState
from volstream.filters.two_factor.settings import TwoFactorSettings


class DailyModel(Protocol):
    """Built from `(settings)` at each close, in another process. It keeps no state."""

    def fit(self, series: DailySeries, sessions_per_year: float) -> Result: ...


class ModelSpec(NamedTuple):
    name: str  # of its settings, its stored state and its output
    builder: str  # `module:name`; a leading dot stands for `volstream.filters.`
    settings: type[Section] | None = None
    result: type[Result] | None = None  # what it publishes, if anything
    # When it publishes. `close` is for all that is rare and retained; `change` is for events,
    # which are not retained; `fit` is a `DailyModel`.
    cadence: Literal["block", "close", "change", "fit"] = "block"
    inputs: tuple[str, ...] = ()
    type: str | None = None  # of its messages, if not its name
    # A history of ticks or bars warms every block model. These two say what it must not hand over.
    live_only: tuple[str, ...] = ()  # stored fields that have been published, as open alerts have
    windowed: bool = False  # its state is the last few sessions, so only a recent past will do

    @property
    def message_type(self) -> str:
        return self.type or self.name

    def build(self, settings: Section | None, *grid: Grid) -> Any:
        package = "volstream.filters" if self.builder.startswith(".") else ""
        return resolve_name(package + self.builder)(settings, *grid)


PUBLISHED = "published"  # as an input: the numbers in the other block models' messages

# Messages go out in this order. Models run in the order that their inputs ask for.
# fmt: off
MODELS = (
    ModelSpec("bar", ".messages.step:BarMessage", None, Bar, inputs=("heston",), windowed=True),
    ModelSpec("returns", ".returns.step:ReturnModel", windowed=True),
    ModelSpec("daily", ".messages.step:DailyMessage", None, DailyMeasures, "close",
              inputs=("intraday", "returns")),
    ModelSpec("history", ".history.step:DailyHistory", inputs=("histories", "intraday")),
    ModelSpec("past_days", ".messages.step:HistoryMessage", None, PastDays, "close",
              inputs=("tvhar",), type="history"),
    ModelSpec("tvhar", ".tvhar.step:DailyForecasts", TVHARSettings, DailyReport, "close",
              inputs=("history", "intraday"), type="tvhar_daily"),
    ModelSpec("risk", ".risk.step:RiskModel", RiskSettings, Risk, "close",
              inputs=("history", "intraday", "returns")),
    ModelSpec("heston", ".heston.step:HestonModel", HestonSettings, windowed=True),
    ModelSpec("annual_heston", ".heston.annual.step:AnnualModel", AnnualHestonSettings,
              inputs=("history", "intraday")),
    ModelSpec("heston_states", ".messages.step:HestonMessage", None, HestonState,
              inputs=("heston", "annual_heston"), type="heston"),
    ModelSpec("intraday", ".intraday.step:IntradayModel", IntradaySettings,
              inputs=("agenda", "histories"), live_only=("calendar",)),
    ModelSpec("tvhar_states", ".messages.step:ForecastsMessage", None, Forecasts,
              inputs=("tvhar", "intraday", "alerts"), type="tvhar"),
    ModelSpec("forecast", ".forecast.step:TermStructure", ForecastSettings, Outlook,
              inputs=("intraday", "tvhar", "turbulence")),
    ModelSpec("alerts", ".alerts.step:AlertModel", AlertSettings, Alert, "change",
              inputs=("intraday",), type="alert", live_only=("episodes",)),
    ModelSpec("turbulence", ".turbulence.step:TurbulenceModel", TurbulenceSettings,
              inputs=("history", "intraday"), live_only=("usual",), windowed=True),
    ModelSpec("moves", ".moves.step:MoveModel", MoveSettings,
              inputs=("returns", "forecast", "turbulence"), windowed=True),
    ModelSpec("incidents", ".incidents.step:IncidentModel", IncidentSettings, Incident, "close",
              inputs=("returns", "moves", "turbulence", "alerts", "markets", PUBLISHED),
              type="incident"),
    ModelSpec("schedule", ".messages.schedule:ScheduleMessage", None, Schedule, "close",
              inputs=("intraday",), type="events"),
    ModelSpec("range_sv", ".range_sv.estimator:RangeSV", RangeSVSettings, RangeSVState, "fit"),
    ModelSpec("two_factor", ".two_factor.estimator:TwoFactor", TwoFactorSettings, TwoFactorState,
              "fit"),
    ModelSpec("inverse_gamma", ".inverse_gamma.estimator:InverseGamma", InverseGammaSettings,
              InverseGammaState, "fit"),
)
# fmt: on

SPECS = {spec.name: spec for spec in MODELS}
BY_THE_DAY = ("history", "tvhar", "annual_heston", "incidents")  # they hold for any length of block
PAYLOADS = {spec.message_type: spec.result for spec in MODELS if spec.result}
BLOCK_TYPES = {spec.message_type for spec in MODELS if spec.result and spec.cadence == "block"}
EVENT_TYPES = {spec.message_type for spec in MODELS if spec.cadence == "change"}
# A history gives these before the open. One may come again, with a lower standing.
MORNING_TYPES = ("tvhar_daily", "risk")
READABLE = {
    spec.message_type: spec
    for spec in MODELS
    if spec.result and spec.cadence in ("block", "close") and PUBLISHED not in spec.inputs
}


def checked_types(types: str | Iterable[str] | None) -> tuple[str, ...]:
    """Message types, each once. Text is split at commas, and None means all."""
    if types is None:
        return tuple(PAYLOADS)
    if isinstance(types, str):
        types = [name.strip() for name in types.split(",") if name.strip()]
    names = list(types) if isinstance(types, Iterable) else [types]
    known = f"the types are {', '.join(PAYLOADS)}"
    for name in names:
        if not isinstance(name, str) or name not in PAYLOADS:
            raise VolstreamError(f"unknown message type {name!r}; {known}")
    if not names:
        raise VolstreamError(f"no message type is named; {known}")
    return tuple(dict.fromkeys(names))


class Plan(NamedTuple):
    running: list[ModelSpec]  # the block models, each after its inputs
    publishing: list[ModelSpec]  # in the order of their messages
    fitted: list[ModelSpec]

    @classmethod
    def of(cls, types: str | Iterable[str] | None = None) -> Self:
        wanted = checked_types(types)
        chosen = [spec for spec in MODELS if spec.result and spec.message_type in wanted]
        publishing = [spec for spec in chosen if spec.cadence != "fit"]
        fitted = [spec for spec in chosen if spec.cadence == "fit"]
        needed = {spec.name for spec in publishing} | ({"history"} if fitted else set())
        return cls(with_inputs(SPECS if types is None else needed), publishing, fitted)

    @classmethod
    def to_learn(cls) -> Self:
        """For a history: the models whose state is handed over, and that need no messages."""
        learning = {
            s.name for s in MODELS if (s.settings or s.windowed) and PUBLISHED not in s.inputs
        }
        return cls(with_inputs(learning.difference(BY_THE_DAY)), [], [])

    def for_members(self) -> Self:
        """With the model that a basket reads."""
        return self._replace(running=with_inputs(["returns", *(s.name for s in self.running)]))


def with_inputs(names: Iterable[str]) -> list[ModelSpec]:
    """These block models and all that they depend on, in running order."""
    inputs = {spec.name: spec.inputs for spec in MODELS if spec.cadence != "fit"}
    inputs[PUBLISHED] = tuple(spec.name for spec in READABLE.values())
    order, needed = list(TopologicalSorter(inputs).static_order()), set(names)
    for name in reversed(order):
        needed.update(inputs.get(name, ()) if name in needed else ())
    return [SPECS[name] for name in order if name in needed and name in SPECS]
