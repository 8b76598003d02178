"""The denoised variance beside 5-minute returns on real ticks, and Heston on a cent grid."""

import dataclasses

import numpy as np

from benchmarks.daily_data import data_folder, print_table
from benchmarks.intraday_runs import cent_grid, real_blocks, simulated
from volstream.feeds import Market
from volstream.filters import Block, HestonState
from volstream.filters.heston.pooled import pool, sessions_of

EDGE_BLOCKS = 18  # half an hour
PARAMETERS = ("theta", "gamma2", "kappa")


def ratios(blocks: list[Block]) -> dict[str, float]:
    """Volatility over that of 5-minute returns at every offset, for the same blocks."""
    so_far = np.array([block.so_far.rv_subsampled or 0.0 for block in blocks])
    number, size = np.array([(block.number, block.session_blocks) for block in blocks]).T
    sparse = np.where(number == 0, so_far, np.diff(so_far, prepend=0))
    share = np.array([block.seconds / block.session.regular_seconds for block in blocks])
    plain, denoised = share * np.array([(block.rv, block.variance) for block in blocks]).T
    used = np.array([not block.missing for block in blocks])

    def ratio(values: np.ndarray, part: np.ndarray) -> float:
        return float(np.sqrt(values[part & used].sum() / sparse[part & used].sum()))

    return {
        "`rv`": ratio(plain, used),
        "`variance`": ratio(denoised, used),
        "First half hour": ratio(denoised, number < EDGE_BLOCKS),
        "Middle third": ratio(denoised, abs(number / size - 0.5) < 1 / 6),
        "Last half hour": ratio(denoised, number >= size - EDGE_BLOCKS),
    }


def weekly_fits(market: Market, seeds: range) -> list[HestonState]:
    """Each seed gives four weeks, from a cold start."""
    runs = (sessions_of(simulated(market, 20, seed)) for seed in seeds)
    return [week.estimate for run in runs for week in pool(run)]


def usable(fits: list[HestonState], name: str) -> list[HestonState]:
    return [fit for fit in fits if fit.standing and fit.standing[name] == "identified"]


def accuracy(market: Market, fits: list[HestonState], name: str) -> tuple[float, float]:
    """The median over the truth, and the coverage of the fits in which it is `identified`."""
    truth = getattr(market, name)
    median = np.median([value for fit in fits if (value := getattr(fit, name)) is not None])
    ok = [(getattr(f, name), getattr(f, f"{name}_se")) for f in usable(fits, name)]
    covered = [abs(value - truth) <= 1.96 * error for value, error in ok]
    return float(median / truth), float(np.mean(covered)) if ok else np.nan


def main() -> None:
    found = {
        path.name.split(".")[0]: ratios(real_blocks(path))
        for path in sorted((data_folder(__doc__) / "ticks").iterdir())
    }
    rows = [[f"`{name}`", *(f"{r:.2f}" for r in row.values())] for name, row in found.items()]
    print_table("Real ticks", ["File", *next(iter(found.values()))], rows)

    markets = {"No grid": dataclasses.replace(cent_grid(100), tick_size=0.0)}
    markets |= {f"{price} dollars": cent_grid(price) for price in (100, 40, 15)}
    rows = []
    for label, market in markets.items():
        fits = weekly_fits(market, range(1000, 1050))
        pairs = [accuracy(market, fits, name) for name in PARAMETERS]
        cells = [
            f"{median:.2f}, {len(usable(fits, name)) / len(fits):.0%}, {covered:.0%}"
            for name, (median, covered) in zip(PARAMETERS, pairs, strict=True)
        ]
        rows.append([label, f"{np.mean([fit.status == 'ok' for fit in fits]):.0%}", *cells])
    print_table(
        "200 simulated weeks: median, share identified, coverage",
        ["Market", "`ok`", *PARAMETERS],
        rows,
    )


if __name__ == "__main__":
    main()
