"""The inverse-gamma model of one daily series, as JSON, tables and a plot."""

from volstream.daemon.cli.fit.frame import DailyJob, daily_fit
from volstream.daemon.cli.fit.output import Output
from volstream.filters.core.base import Floats
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inverse_gamma.curves import correlations
from volstream.filters.inverse_gamma.estimator import InverseGamma
from volstream.filters.inverse_gamma.result import CorrelationCurves, InverseGammaState
from volstream.filters.inverse_gamma.search import LAGS
from volstream.filters.inverse_gamma.settings import InverseGammaSettings


@daily_fit(method="inverse_gamma.method")
def show(job: DailyJob) -> None:
    job.require("ret")
    out, model = job.out, InverseGamma(job.settings.of(InverseGammaSettings))
    state = model.fit(job.series, job.sessions_per_year)
    out.json(state)
    out.heading("Inverse-gamma two-factor model", state.status, state.reason)
    if job.settings.of(InverseGammaSettings).method == "paper" and state.curves:
        out.note("With heavy tails, the paper's method is biased and its errors are too small.")
    if state.days_left_out:
        out.note(f"Returns left out as likely splits: {state.days_left_out:,}.")
    if state.curves:
        _tables(out, state, state.curves)
    if out.plot_path:
        if state.curves is None:
            raise VolstreamError(f"there is no fit to draw: {state.reason}")
        _plot(out, model.returns(job.series), state.curves)


def _tables(out: Output, state: InverseGammaState, curves: CorrelationCurves) -> None:
    rows = [
        [label, getattr(state, k), getattr(state, f"{k}_se", "")]
        for k, label in state.ESTIMATES.items()
    ]
    out.table(["", "Estimate", "Error"], rows)
    out.note(
        f"J = {state.j_stat:.1f} on {state.j_dof} degrees of freedom, p = {state.j_pvalue:.3f},"
        f" from {state.days:,} returns."
    )
    columns = {
        "Around lag": [f"{lag:g}" for lag in curves.lags],
        "Leverage": [f"{value:.2f}" for value in curves.leverage_empirical],
        "Fitted": [f"{value:.2f}" for value in curves.leverage_fitted],
        "Autocorrelation of squares": [f"{x:.3f}" for x in curves.autocorrelation_empirical],
        "Fitted ": [f"{value:.3f}" for value in curves.autocorrelation_fitted],
    }
    out.table(list(columns), list(zip(*columns.values(), strict=True))[::3])


def _plot(out: Output, returns: Floats, curves: CorrelationCurves) -> None:
    titles = {"leverage": "Leverage", "autocorrelation": "Autocorrelation of squared returns"}
    by_lag = correlations(returns - returns.mean())
    with out.figure(len(titles), sharex=True) as axes:
        for panel, (name, title), empirical in zip(axes, titles.items(), by_lag, strict=True):
            fitted, limit = (getattr(curves, f"{name}_{kind}") for kind in ("fitted", "limit"))
            panel.set(title=title)
            panel.axhline(0, color="0.6", linewidth=0.6)
            panel.plot(LAGS, empirical, ".", color="0.3", markersize=4, label="empirical")
            panel.plot(curves.lags, fitted, linewidth=1.8, label="fitted, in as long a sample")
            panel.plot(curves.lags, limit, "C1--", label="in an endless one")
        axes[-1].set(xlabel="Lag, in sessions")
