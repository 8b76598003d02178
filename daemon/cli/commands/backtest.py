"""`volstream backtest`."""

import sys
from pathlib import Path
from typing import Any

import click

from volstream.daemon.cli.file_options import tick_file_options
from volstream.daemon.cli.options import (
    calendar_option,
    events_option,
    history_option,
    settings_from,
    settings_options,
)
from volstream.daemon.cli.terminal import say
from volstream.feeds.files.options import FileOptions


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, allow_dash=True))
@click.option(
    "--html",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="Also write the whole report, with plots, as one page.",
)
@click.option("--json", "as_json", is_flag=True, help="Print all findings as JSON, not a summary.")
@click.option("--since", metavar="DATE", help="Score from this day on. Earlier ones still teach.")
@click.option("--until", metavar="DATE", help="Score up to this day.")
@click.option(
    "--scale",
    type=float,
    default=1.0,
    metavar="FACTOR",
    help="Multiply our volatilities by this: 0.8 shows whether the data would expose them.",
)
@history_option
@events_option
@calendar_option
@settings_options
@tick_file_options
def command(
    files: tuple[Path, ...],
    html: Path | None,
    as_json: bool,
    file_options: FileOptions,
    **given: Any,
) -> None:
    """Score the ranges, value at risk and forecasts on your own ticks, bars or days.

    It counts breaches, tests them, and compares losses with those of RiskMetrics and a HAR.

    \b
      volstream backtest trades.csv --html report.html
      volstream backtest daily.csv --since 2020-01-01 --json
    """
    if html and not html.parent.is_dir():
        raise click.BadParameter(f"there is no folder {html.parent}", param_hint="--html")

    import msgspec

    from volstream.daemon.backtesting.report import Backtest
    from volstream.daemon.backtesting.scoring import Scope
    from volstream.daemon.cli.backtest_files import tracks_in

    sys.setswitchinterval(0.0005)  # as for `replay`
    scope = Scope.of(given.pop("since"), given.pop("until"), given.pop("scale"))
    report = Backtest(tracks_in(files, file_options, settings_from(given)), scope)
    print(msgspec.json.encode(report.to_dict()).decode() if as_json else report)
    if html:
        report.to_html(html)
        say(f"wrote {html}")
