"""`replay` and `backtest` for the library's users: tables in, and messages or frames out."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import msgspec

from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import checked_types
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.offline.given_events import load_events
from volstream.daemon.offline.given_history import given_history, history_settings
from volstream.daemon.offline.replay import Run, advise_on_ends, replaying, start_of
from volstream.feeds.calendars import as_calendar
from volstream.feeds.files.ticks import as_batches
from volstream.filters.core.allowed import plain
from volstream.filters.core.base import Section
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.sections import convert, with_overrides
from volstream.filters.core.tables import DataFrame, Lazy, time_index
from volstream.filters.inputs.sessions import Calendar
from volstream.filters.inputs.tick_batches import account_for_drops
from volstream.filters.inputs.ticks import Ticks

if TYPE_CHECKING:  # it loads pandas
    from volstream.daemon.backtesting.report import Backtest


class Replay(Lazy[Message]):
    """What `replay` returns: an iterator of messages as dicts, which `to_frame` makes tables of."""

    def __init__(self, messages: Iterable[Message], types: tuple[str, ...]) -> None:
        super().__init__(messages)
        self._types = types

    def __next__(self) -> dict[str, Any]:  # type: ignore[override]
        return super().__next__().fields()

    def __repr__(self) -> str:
        return f"<Replay of {', '.join(self._types)}: iterate over it, or call to_frame(type)>"

    def to_frame(self, type: str | None = None) -> DataFrame:  # noqa: A002
        """The messages of one type as a pandas frame, indexed by `time` in UTC.

        The columns are those of `volstream export`, such as `horizons.30m.forecast_annualized`.
        The first call runs the replay and keeps its messages, so others may follow for other types.

        Parameters
        ----------
        type
            Such as "forecast" or "heston". It may be left out when `types` named only one.
        """
        import pandas as pd

        from volstream.daemon.archive.export.table import arrow_table

        wanted, *others = self._types if type is None else checked_types(type)
        if others or wanted not in self._types:
            raise VolstreamError(
                f"to_frame takes one of this replay's types: {', '.join(self._types)}"
            )
        table = arrow_table(message for message in self._all() if message.type == wanted)
        if not len(table):
            return pd.DataFrame(index=time_index([], "s"))
        # A number that is never known would be a column of None, which cannot be plotted.
        unknown = {field.name: float for field in table.schema if field.type == "null"}
        return table.to_pandas(date_as_object=False).astype(unknown).set_index("time")


def replay(
    ticks: Any,
    settings: Mapping[str, Any] | None = None,
    history: Any = None,
    *,
    events: Any = None,
    types: str | Iterable[str] | None = None,
    calendar: Calendar | str | None = None,
    **options: Any,
) -> Replay:
    """The messages that the daemon would publish for these ticks, as they fall due.

    Parameters
    ----------
    ticks
        Ticks or bars: a pandas, polars or Arrow table, a path, `Ticks`, or several of one kind.
    settings
        By the keys of `--set`, such as `{"cleaning.spike_guard": False}`.
    history
        Earlier days, ticks or bars, which warm the models: a table, a path, a `DailySeries`, or
        what `read_daily` returns. It is read with `symbol`, `timezone` and the `history.` settings.
    events
        Scheduled events: what `read_events` takes or returns, or a list of such. They are read with
        the `events.` settings, and the FOMC's are added unless `events.fomc` is false.
    types
        The message types to make, such as `["forecast", "heston"]`. Fewer take less time.
    calendar
        When the market is open, as for `get_calendar`. The default is New York's, "XNYS".
    **options
        For a table or a path, the keywords of `read_ticks`, such as `symbol` and `timezone`.

    Returns
    -------
    An iterator of dicts, with `to_frame(type)`. Advice on the calendar, the history or dropped
    ticks comes as warnings. If no tick can be used, it raises `VolstreamError` at its end.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> ticks = Simulator("SIM").ticks(1).to_frame()
    >>> forecast = replay(ticks, types="forecast").to_frame()
    >>> forecast["horizons.30m.forecast_annualized"].shape
    (234,)
    """
    chosen = _settings(settings, history, calendar, options)
    types = None if types is None else checked_types(types)
    return Replay(_replayed(ticks, chosen, history, events, types, options), checked_types(types))


def backtest(
    data: Any,
    settings: Mapping[str, Any] | None = None,
    history: Any = None,
    *,
    events: Any = None,
    calendar: Calendar | str | None = None,
    since: Any = None,
    until: Any = None,
    scale: float = 1.0,
    **options: Any,
) -> "Backtest":
    """How the ranges, value at risk and forecasts would have fared, as `volstream backtest` says.

    Parameters
    ----------
    data
        Ticks or bars as for `replay`; or days: a table, a path, or what `read_daily` returns.
    settings, history, events, calendar, **options
        As for `replay`.
    since, until
        The first and last day to score. Earlier days still teach the models.
    scale
        Multiplies our volatilities: 0.8 shows whether the data would expose a narrow forecast.

    Returns
    -------
    A report with `verdict`, `to_dict()` and `to_html(path)`. Printed, it is a summary.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> report = backtest(Simulator("SIM").ticks(1))
    >>> report.verdict
    'too_few'
    """
    from volstream.daemon.backtesting.of_days import given_days, refuse_history, tracks_of_days
    from volstream.daemon.backtesting.of_messages import TYPES, tracks_of
    from volstream.daemon.backtesting.report import Backtest
    from volstream.daemon.backtesting.scoring import Scope

    chosen, scope = _settings(settings, history, calendar, options), Scope.of(since, until, scale)
    if (days := given_days(data, chosen, options)) is None:
        return Backtest(tracks_of(_replayed(data, chosen, history, events, TYPES, options)), scope)
    refuse_history(chosen, history)
    scheduled, _ = load_events(chosen.events, events, _advise)
    return Backtest(tracks_of_days(days, chosen, scheduled), scope)


def _settings(
    settings: Mapping[str, Any] | None,
    history: Any,
    calendar: Calendar | str | None,
    options: Mapping[str, Any],
) -> EngineSettings:
    values = with_overrides(history_settings(history, options), _by_key(settings))
    if calendar is not None:
        values["calendar"] = as_calendar(calendar).name
    return convert(values, EngineSettings)


def _replayed(
    ticks: Any,
    chosen: EngineSettings,
    history: Any,
    events: Any,
    types: tuple[str, ...] | None,
    options: Mapping[str, Any],
) -> Iterator[Message]:
    """All that can be refused before the first tick is refused at once."""
    profiles, (scheduled, spans) = Profiles(chosen), load_events(chosen.events, events, _advise)
    later = as_batches(
        ticks, lambda symbol: profiles[symbol].calendar, options, profiles.only_calendar
    )
    first = list(itertools.islice(later, int(history is not None or bool(chosen.history.paths))))
    past = given_history(history, chosen, scheduled, start_of(first))
    batches = itertools.chain(first, later)
    engines = replaying(batches, chosen, past, types, _advise, 1, scheduled)
    return _run(engines, chosen.calendar, spans)


def _by_key(settings: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        example = '{"tvhar.forgetting": 0.99}'
        raise VolstreamError(f"settings must be a dict such as {example}, not {settings!r}")
    return {
        key: msgspec.to_builtins(value) if isinstance(value, Section) else plain(value)
        for key, value in (settings or {}).items()
    }


def _advise(text: str) -> None:
    warnings.warn(text.replace("--calendar ", "calendar="), stacklevel=1)


def _run(
    engines: AbstractContextManager[tuple[Run, Iterator[Ticks]]],
    calendar: str,
    spans: Mapping[str, tuple[int, int]],
) -> Iterator[Message]:
    with engines as (run, batches):
        yield from run.messages(batches)
        yield from run.finish()
        advise_on_ends(spans, run.clocks().values(), _advise)
        account_for_drops(run.account().counts, calendar)
