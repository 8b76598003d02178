"""`volstream simulate`: ticks from known parameters."""

import dataclasses
import datetime as dt
import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from volstream.daemon.cli.options import calendar_option, combined, settings_options
from volstream.daemon.cli.publishing import publish, publishing_options
from volstream.daemon.cli.terminal import progress, say
from volstream.feeds.simulator.market import DEFAULT_START, Market, Shock
from volstream.filters.core.errors import VolstreamError

if TYPE_CHECKING:
    from volstream.feeds.simulator.simulator import Simulator
    from volstream.filters.inputs.ticks import Ticks

_MARKET_HELP = {
    "kappa": "How fast the Heston variance reverts, per session.",
    "theta": "The mean variance of a session.",
    "gamma2": "The squared volatility of variance.",
    "slow_sd": "The deviation of the log of the daily factor.",
    "slow_persistence": "Its daily autocorrelation.",
    "leverage": "The correlation of a return with its next move.",
    "opening": "Extra variance at the open, as a multiple.",
    "noise": "The deviation of the error in each log price.",
    "tick_rate": "Mean ticks a second for each symbol.",
    "price": "The first price.",
    "tick_size": "Put trades on a grid with this step.",
    "spread": "Ticks from the bid to the ask, on that grid.",
}
_market_options = combined(
    *(
        click.option(
            f"--{name.replace('_', '-')}",
            type=type(getattr(Market(), name)),
            metavar="X",
            help=f"{text}  [default: {getattr(Market(), name):g}]",
        )
        for name, text in _MARKET_HELP.items()
    )
)
_SHOCK_EXAMPLE = "vol_of_vol,size=3,session=2,second=7200,seconds=3600"
_ENDLESS_CALENDAR = 1000  # sessions; four years in New York
_NEW_FILE = click.Path(dir_okay=False, path_type=Path)


def _shock(text: str) -> Shock:
    kind, *pairs = text.split(",")
    readers = {"size": float, "session": int, "second": int, "seconds": int}
    readers |= {"symbol": str, "name": str}
    try:
        given = {key: readers[key](value) for key, value in (p.split("=", 1) for p in pairs)}
        return Shock(**{"kind": kind, "session": None, **given})
    except VolstreamError:
        raise
    except (KeyError, TypeError, ValueError):
        raise VolstreamError(
            f"cannot read --shock {text!r}; write it like {_SHOCK_EXAMPLE}"
        ) from None


@click.command()
@click.argument("names", nargs=-1, metavar="[SYMBOL]...")
@click.option(
    "--symbols",
    "count",
    type=click.IntRange(1, 100_000),
    metavar="N",
    help="In place of names: N symbols, from SIM1.",
)
@click.option("--sessions", type=click.IntRange(min=0), default=5, show_default=True, metavar="N")
@click.option("--forever", is_flag=True, help="Go on until stopped.")
@click.option(
    "--start",
    type=click.DateTime(["%Y-%m-%d"]),
    default=str(DEFAULT_START),
    show_default=True,
    metavar="DATE",
    help="The first day.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, metavar="N")
@calendar_option
@click.option("-o", "--output", type=_NEW_FILE, help="Write the ticks here.")
@click.option("--history", type=_NEW_FILE, help="Write the daily measures of earlier days here.")
@click.option("--history-days", type=int, default=1000, show_default=True, metavar="N")
@click.option(
    "--pure-heston", is_flag=True, help="No daily factor, pattern or noise; a tick every second."
)
@_market_options
@click.option(
    "--shock",
    "shocks",
    multiple=True,
    metavar="KIND,KEY=VALUE...",
    help=f"vol_of_vol, burst, jump or event, as in {_SHOCK_EXAMPLE}. May be repeated.",
)
@click.option(
    "--events",
    type=_NEW_FILE,
    help="Write the calendar of the event shocks here; "
    f"with --forever, of the first {_ENDLESS_CALENDAR:,} sessions.",
)
@publishing_options
@settings_options
def command(
    names: tuple[str, ...],
    count: int | None,
    sessions: int,
    forever: bool,
    start: dt.datetime,
    seed: int,
    calendar: str | None,
    output: Path | None,
    history: Path | None,
    history_days: int,
    pure_heston: bool,
    shocks: tuple[str, ...],
    events: Path | None,
    broker: str | None,
    config: Path | None,
    assignments: tuple[str, ...],
    **rest: Any,
) -> None:
    """Make ticks from known parameters, as CSV or for a broker.

    Variance is a slow daily factor times an opening pattern times a fast Heston process.
    """
    from volstream.daemon.settings.load import load_settings
    from volstream.feeds.simulator.simulator import Simulator
    from volstream.feeds.simulator.writing import csv_file, write_history, write_ticks

    changes = {name: value for name in _MARKET_HELP if (value := rest.pop(name)) is not None}
    _refuse_conflicts(sending=list(rest))
    settings = load_settings(config, assignments, {"broker.url": broker, "calendar": calendar})
    simulator = Simulator(
        names or ([f"SIM{n}" for n in range(1, count + 1)] if count else "SIM"),
        dataclasses.replace(Market.pure_heston() if pure_heston else Market(), **changes),
        calendar=settings.calendar,
        start=start.date(),
        seed=seed,
        shocks=[_shock(text) for text in shocks],
    )
    length = None if forever else sessions
    for shock in simulator.shocks:
        if length and shock.session is not None and shock.session >= length:
            raise VolstreamError(
                f"no session {shock.session} for a shock: they run 0 to {length - 1}"
            )
    if events:
        _write_calendar(simulator, _ENDLESS_CALENDAR if forever else sessions, events)
    if history:
        with progress("Simulating the past"):
            past = simulator.history(history_days)
            with csv_file(history) as file:
                write_history(past, file)
        say(f"{history_days:,} simulated days for each symbol to {history}")
    if length == 0:
        return
    ticks_on_screen = not (output or broker) and sys.stdout.isatty()
    with nullcontext() if ticks_on_screen else progress("Simulating") as show:
        tally = _Tally(simulator, length, show)
        if broker:
            outcome = publish(simulator.ticks(length), settings, tally.add, **rest)
        else:
            with csv_file(output) if output else nullcontext(sys.stdout.buffer) as file:
                write_ticks(tally.counted(simulator.ticks(length)), file)
            outcome = f"{tally.ticks:,} simulated ticks to {output}"
    if broker or output:
        say(outcome)


def _write_calendar(simulator: "Simulator", sessions: int, path: Path) -> None:
    from volstream.feeds.simulator.writing import csv_file, write_events

    if not any(shock.kind == "event" for shock in simulator.shocks):
        raise click.UsageError("--events needs a shock such as event,size=0.5,second=16200")
    events = simulator.events(sessions)
    if any(";" in event.symbol for event in events):
        raise VolstreamError("a calendar cannot name a symbol with a ';', which separates symbols")
    with csv_file(path) as file:
        write_events(events, file)
    say(f"{len(events):,} simulated events in {sessions:,} sessions to {path}")


def _refuse_conflicts(sending: list[str]) -> None:
    context = click.get_current_context()
    given = {
        option.name: option.opts[-1] if isinstance(option, click.Option) else "SYMBOL"
        for option in context.command.params
        if context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
    }
    for one, other in (("names", "count"), ("sessions", "forever"), ("output", "broker")):
        if one in given and other in given:
            raise click.UsageError(f"give {given[one]} or {given[other]}, not both")
    for name, needed in (*((name, "broker") for name in sending), ("history_days", "history")):
        if name in given and needed not in given:
            raise click.UsageError(f"{given[name]} needs --{needed}")
    files = [name for name in ("output", "history", "events") if context.params[name]]
    for one, other in itertools.combinations(files, 2):
        if context.params[one].resolve() == context.params[other].resolve():
            raise click.UsageError(f"--{one} and --{other} name the same file")


class _Tally:
    """Progress by simulated time."""

    def __init__(
        self,
        simulator: "Simulator",
        length: int | None,
        show: Callable[[float | None, str], None] | None,
    ) -> None:
        self._sessions = enumerate(simulator.sessions())
        self._index, self._session = next(self._sessions)
        self._length, self._show = length, show
        self.ticks = 0

    def add(self, part: "Ticks") -> None:
        self.ticks += len(part)
        second = part.rows["time"][-1] // 10**9
        while second >= self._session.close:
            self._index, self._session = next(self._sessions)
        session = self._session
        done = self._index + (second - session.open) / (session.close - session.open)
        if self._show:
            self._show(
                self._length and done / self._length, f"{session.date}, {self.ticks:,} ticks"
            )

    def counted(self, chunks: "Iterator[Ticks]") -> "Iterator[Ticks]":
        for chunk in chunks:
            yield chunk
            self.add(chunk)
