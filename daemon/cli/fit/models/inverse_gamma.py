"""`volstream fit inverse-gamma`."""

import click

from volstream.daemon.cli.fit.frame import DailyJob, daily_fit


@click.command()
@click.option(
    "--method",
    type=click.Choice(["absolute", "paper"]),
    help="Match moments of absolute returns, or the paper's, of squares.  [default: absolute]",
)
@daily_fit(method="inverse_gamma.method")
def command(job: DailyJob) -> None:
    """Fast and slow inverse-gamma factors from daily returns."""
    from volstream.daemon.cli.fit.inverse_gamma_report import show

    job.require("ret")
    show(job)
