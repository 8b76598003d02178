"""`volstream fit tvhar`."""

import click

from volstream.daemon.cli.fit.frame import DailyJob, daily_fit


@click.command()
@click.option(
    "--measure",
    # Spelt out, so that --help need not import numpy.
    type=click.Choice(["rv", "bpv", "rv_subsampled", "tsrv", "rk", "preaveraged"]),
    help="What to forecast.  [default: rv]",
)
@click.option(
    "--form", type=click.Choice(["centred", "intercept"]), help="The model.  [default: centred]"
)
@click.option("--leverage", is_flag=True, default=None, help="Add past negative returns.")
@click.option(
    "--lambda",
    "forgetting",
    metavar="X|auto",
    help="The forgetting factor; auto chooses it each day by past error.  [default: 0.995]",
)
@click.option("--ensemble", is_flag=True, help="Forecast with the ensemble instead.")
@daily_fit(measure="tvhar.measure", form="tvhar.form", leverage="tvhar.leverage")
def command(job: DailyJob, forgetting: str | None, ensemble: bool) -> None:
    """The time-varying HAR, on a daily realized measure, or else on daily highs and lows.

    With --json, a line for each day, whose forecast was made the day before.
    """
    import msgspec

    from volstream.daemon.cli.fit.tvhar_report import show
    from volstream.filters.core.sections import convert
    from volstream.filters.history.stand_ins import with_stand_ins
    from volstream.filters.tvhar.settings import TVHARSettings

    settings = job.settings.of(TVHARSettings)
    if forgetting is not None:
        values = msgspec.structs.asdict(settings) | {"choose_forgetting": forgetting == "auto"}
        if forgetting != "auto":
            values["forgetting"] = forgetting
        settings = convert(values, type(settings), "tvhar.")
    if not with_stand_ins(job.series, settings.measure).stands_in["range"].any():
        job.require(settings.measure)
    if settings.leverage:
        job.require("ret")
    show(job, settings, ensemble)
