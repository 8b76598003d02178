"""Kuchynka's Tables 3 to 6 for the three American stocks, beside ours."""

from pathlib import Path

from benchmarks.daily_data import OHLC, between, daily, data_folder, print_table
from benchmarks.published import KUCHYNKA, KUCHYNKA_DAYS, KUCHYNKA_ERRORS, KUCHYNKA_STOCKS
from volstream.filters.range_sv.estimator import RangeSV
from volstream.filters.range_sv.result import RangeSVState


def fits(data: Path) -> list[RangeSVState]:
    stocks = daily(data, OHLC)
    return [RangeSV().fit(between(stocks[symbol], *KUCHYNKA_DAYS)) for symbol in KUCHYNKA_STOCKS]


def figure(state: RangeSVState, table: int, name: str) -> float:
    return float(getattr({3: state.moments, 4: state.one_factor}.get(table, state), name))


def main() -> None:
    states = fits(data_folder(__doc__))
    headers = [f"{symbol}, {whose}" for symbol in KUCHYNKA_STOCKS for whose in ("paper", "ours")]
    for title, tables in (("Estimates", KUCHYNKA), ("Standard errors", KUCHYNKA_ERRORS)):
        rows = []
        for table, figures in tables.items():
            for name, printed in figures.items():
                pairs = zip(printed, (figure(state, table, name) for state in states), strict=True)
                rows.append([str(table), f"`{name}`", *(f"{v:.4f}" for p in pairs for v in p)])
        print_table(title, ["Table", "Figure", *headers], rows)


if __name__ == "__main__":
    main()
