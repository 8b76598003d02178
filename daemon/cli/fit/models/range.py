"""`volstream fit range`."""

import click

from volstream.daemon.cli.fit.frame import DailyJob, daily_fit


@click.command()
@click.option("--factors", type=click.IntRange(1, 2), metavar="1|2", help="[default: 2]")
@click.option(
    "--trades",
    type=click.IntRange(min=5),
    metavar="N",
    help="Trades in a typical day, where the file does not count them. Corrects a thin market.",
)
@click.option("--days", is_flag=True, help="Print a JSON line a day with the factors instead.")
@daily_fit(factors="range_sv.factors")
def command(job: DailyJob, trades: int | None, days: bool) -> None:
    """Stochastic volatility from daily highs and lows."""
    from volstream.daemon.cli.fit.range_report import show

    job.require("log_range")
    show(job, trades, days)
