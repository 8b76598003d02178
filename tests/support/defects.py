"""One simulated market's bars, written in random layouts with the defects of real files."""

import json

import numpy as np
import pandas as pd

DAYS, ZONE, SYMBOL = ["2024-02-12", "2024-02-13", "2024-02-14"], "America/New_York", "ZZZ"
FIELDS = ["open", "high", "low", "close", "volume"]
DEFECTS = (
    *("closing_print", "late_start", "growing", "misprint", "live_quote", "stale_close"),
    *("second_symbol", "second_symbol_after", "days_reversed", "newest_first"),
)


def market(seed, minutes, level=100.0):
    """Bars by their start."""
    rng, steps = np.random.default_rng(seed), 20
    opens = [pd.Timestamp(f"{day} 09:30", tz=ZONE) for day in DAYS]
    starts = [own + pd.Timedelta(minutes=m) for own in opens for m in range(0, 390, minutes)]
    moves = rng.normal(0, 0.01 * (minutes / 390 / steps) ** 0.5, (len(starts), steps))
    paths = (level * np.exp(moves.cumsum().reshape(moves.shape))).round(3)
    prices = paths[:, 0], paths.max(1), paths.min(1), paths[:, -1]
    columns = [*prices, rng.integers(100, 9000, len(starts))]
    return pd.DataFrame({"time": starts, **dict(zip(FIELDS, columns, strict=True))})


def realized_variance(bars, day):
    """From the open, and the closes every five minutes or every bar."""
    own = bars[bars["time"].dt.strftime("%F") == day]
    closes = own.groupby(own["time"].dt.floor("5min"))["close"].last()
    return float((np.diff(np.log([own["open"].iloc[0], *closes])) ** 2).sum())


def with_defects(bars, minutes, edge, defects, rng):
    length, rows = pd.Timedelta(minutes=minutes), bars.copy()
    if "misprint" in defects:
        rows.loc[len(rows) // 2, "low"] *= 0.8
    if "closing_print" in defects and edge == "start":
        last = rows[rows["time"].dt.strftime("%H:%M") == (rows["time"].iloc[-1]).strftime("%H:%M")]
        flat = last.assign(time=last["time"] + length, **dict.fromkeys(FIELDS[:3], last["close"]))
        rows = pd.concat([rows, flat]).sort_values("time")
    if "late_start" in defects:
        rows = rows[1:]
    rows["time"] += length * int(edge == "end")
    if "growing" in defects:
        early = rows.assign(**dict.fromkeys(FIELDS[1:4], rows["open"]))
        rows = pd.concat([early, early, rows]).sort_values("time", kind="stable")
    if "live_quote" in defects:
        quote = rows[-1:].assign(time=rows["time"].iloc[-1] + pd.Timedelta(seconds=37), volume=0)
        rows = pd.concat([rows, quote])
    if "stale_close" in defects:
        rows = rows.assign(kurs=rows["close"], close=100.0)
    if defects & {"second_symbol", "second_symbol_after"}:
        other = rows.copy()
        prices = [name for name in other if name not in ("time", "volume")]
        other[prices] = (other[prices] * rng.choice([0.4, 1.03])).round(3)
        parts = [rows.assign(wertpapier=SYMBOL), other.assign(wertpapier="YYY")]
        rows = pd.concat(parts[:: rng.choice([1, -1])])
        rows = rows.sort_values("time", kind="stable") if "second_symbol" in defects else rows
    if "days_reversed" in defects:
        rows = rows.iloc[np.argsort(-rows["time"].dt.day.to_numpy(), kind="stable")]
    return rows[::-1] if "newest_first" in defects else rows


def saved(rows, folder, rng):
    """The file, and the right value of each option that a refusal may ask for."""
    rows, right = rows.reset_index(drop=True), {}
    stamps = rng.choice(["offset", "epoch", "local", "utc", "short"])
    if stamps == "epoch":
        rows["time"] = rows["time"].dt.as_unit("ms").astype("int64")
    elif stamps == "offset":
        rows["time"] = rows["time"].astype(str)
    else:
        right["--timezone"] = "UTC" if stamps == "utc" else ZONE
        is_short = stamps == "short" and not rows["time"].dt.second.any()
        right["--time-format"] = "%y%m%d%H%M" if is_short else "%Y%m%d %H%M%S"
        rows["time"] = (
            rows["time"].dt.tz_convert(right["--timezone"]).dt.strftime(right["--time-format"])
        )
    form = rng.choice(["csv", "foreign", "headerless", "semicolons", "feather", "arrays", "lines"])
    price = rows.columns.get_loc("kurs" if "kurs" in rows else "close") + 1
    right |= {"--column time": 1, "--column price": price}
    if "wertpapier" in rows:
        right["--column symbol"] = rows.columns.get_loc("wertpapier") + 1
    path = folder / "bars"
    if form == "foreign":
        rows = rows.rename(columns={"open": "abertura", "high": "maxima", "low": "minima"})
    if form == "feather":
        rows.to_feather(path)
    elif form == "arrays":
        path.write_text(json.dumps({"candles": rows.to_numpy(object).tolist()}))
    elif form == "lines":
        rows.to_json(path, orient="records", lines=True)
    else:
        has_header = form in ("csv", "foreign")
        rows.to_csv(path, index=False, header=has_header, sep=";" if form == "semicolons" else ",")
    return path, right
