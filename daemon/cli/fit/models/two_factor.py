"""`volstream fit two-factor`."""

import click

from volstream.daemon.cli.fit.frame import DailyJob, daily_fit


@click.command()
@click.option("--measure", type=click.Choice(["rv", "bpv"]), help="What to match.  [default: rv]")
@click.option(
    "--maturity", type=int, metavar="SESSIONS", help="Of the smile's options.  [default: 90]"
)
@click.option(
    "--every",
    type=click.IntRange(min=1),
    metavar="DAYS",
    help="Days between refits, counted back from the last.  [default: 1 with --json]",
)
@click.option("--pooled", is_flag=True, help="One fit to all the days, instead of the path.")
@daily_fit(measure="two_factor.measure", maturity="two_factor.maturity")
def command(job: DailyJob, every: int | None, pooled: bool) -> None:
    """Two-factor stochastic volatility and its smile, on daily rv or bpv.

    With --json, a line for each day, fitted to the 1,000 days up to it.
    """
    from volstream.daemon.cli.fit.two_factor_report import show_path, show_pooled
    from volstream.filters.two_factor.settings import TwoFactorSettings

    if pooled and every:
        raise click.UsageError("--pooled makes one fit, so --every does not apply")
    job.require(job.settings.of(TwoFactorSettings).measure)
    if pooled:
        show_pooled(job)
    else:
        show_path(job, every)
