"""The same three trades, as people and their programs save them."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile

import pandas as pd
import polars as pl
import pytest
import zstandard

from tests.support.files import ns, save, trades

EXPECTED = [
    ("0700", ns("2024-03-14T13:30:00.250"), 1234.5, 1200.0),
    ("BRK.B", ns("2024-03-14T13:30:01"), 410.25, 3.0),
    ("0700", ns("2024-03-14T19:59:59.999"), 1235.0, 50.0),
]
EPOCHS = ["1710423000250", "1710423001000", "1710446399999"]
NEW_YORK = {"timezone": "America/New_York"}


def table(times=EPOCHS, header="time,symbol,price,size"):
    rests = ["0700,1234.5,1200", "BRK.B,410.25,3", "0700,1235,50"]
    return header + "\n" + "".join(f"{t},{rest}\n" for t, rest in zip(times, rests, strict=True))


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


CLEAN = table()
HEADER, *ROWS = CLEAN.splitlines()
RECORDS = [{"symbol": s, "time": t, "price": p, "size": q} for s, t, p, q in EXPECTED]
FRAME = pd.DataFrame(RECORDS).assign(time=lambda f: pd.to_datetime(f["time"], utc=True))
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page in a note": "\n".join(f"{x},café" for x in CLEAN.splitlines()).encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "titles and units": f"Trades, by time\n\nsep=,\n{HEADER}\nms,,USD,shares\n" + "\n".join(ROWS),
    "other names": table(header=" Timestamp ,TICKER,Last Price (USD),Qty"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "all quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"\n',
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".5", ",5").replace(".25", ",25"),
    "thousands points": (
        f"time;symbol;price;size\n{EPOCHS[0]};0700;1.234,5;1.200\n"
        f"{EPOCHS[1]};BRK.B;410,25;3\n{EPOCHS[2]};0700;1.235;50\n"
    ),
    "thousands commas": CLEAN.replace("1234.5,1200", '"$1,234.50","1,200"'),
    "symbols guarded as text": CLEAN.replace("0700", '"=""0700"""'),
    "a note over two lines": f'{HEADER},note\n{ROWS[0]},"a\nb"\n{ROWS[1]},\n{ROWS[2]},c\n',
    "newest first": "\n".join([HEADER, *reversed(ROWS)]),
    "joined with cat": f"{HEADER}\n{ROWS[0]}\n\ufeff{HEADER}\n{ROWS[1]}\n{ROWS[2]}\n",
    "pandas CSV": FRAME.to_csv(),
    "pandas printout": FRAME.to_string(),
    "aligned, with spaces in names": FRAME.rename(columns={"price": "Last price"}).to_string(
        col_space=32
    ),
    "pandas JSON": FRAME.to_json(orient="records", date_format="iso", indent=2),
    "pandas Parquet": FRAME.set_index("time").to_parquet(),
    "polars CSV": pl.from_pandas(FRAME).write_csv(),
    "JSON Lines": "\n".join(map(json.dumps, RECORDS)),
    "JSON columns": json.dumps({key: [r[key] for r in RECORDS] for key in RECORDS[0]}),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two parts": gzip.compress(CLEAN[:40].encode()) + gzip.compress(CLEAN[40:].encode()),
    "gzipped Parquet": gzip.compress(FRAME.to_parquet()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": zstandard.compress(CLEAN.encode()),
    "zip": zipped(**{"a.csv": CLEAN, "__MACOSX/._a.csv": "\0", "README.txt": "Hello"}),
    "zip of two": zipped(a=f"{HEADER}\n{ROWS[0]}\n{ROWS[2]}", b=f"{HEADER}\n{ROWS[1]}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_as_the_clean_one(tmp_path, form):
    assert trades(save(tmp_path, FORMS[form])) == EXPECTED


@pytest.mark.parametrize("form", ["clean", "newest first", "JSON Lines", "gzip", "pandas Parquet"])
def test_standard_input(tmp_path, monkeypatch, form):
    with save(tmp_path, FORMS[form]).open() as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        assert trades("-") == EXPECTED


def stamps(day, between=" ", after=""):
    return [f"{day}{between}{t}{after}" for t in ("09:30:00.250", "09:30:01", "15:59:59.999")]


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (["1710423000.25", "1710423001", "1710446399.999"], {}),
        (["1710423000250000", "1710423001000", "1710446399999000000"], {}),
        (["1.71042300025e12", "1.710423001E+12", "1710446399999.0"], {}),
        (stamps("2024-03-14", "T", "-04:00"), {}),
        (stamps("2024-03-14", " ", " GMT-0400"), {"timezone": "Asia/Tokyo"}),
        (stamps("2024-03-14"), NEW_YORK),
        (stamps("2024-03-14", " ", " EDT"), NEW_YORK),
        (stamps("2024/3/14"), {"timezone": "-04:00"}),
        (stamps("14/03/2024"), NEW_YORK),
        (stamps("3/14/2024"), NEW_YORK),
        (stamps("14.03.2024"), NEW_YORK),
        (stamps("14-Mar-24"), NEW_YORK),
        (stamps("Thu 14 March 2024"), NEW_YORK),
        (stamps("20240314", "-"), NEW_YORK),
        (stamps("", ""), {"date": "2024-03-14", **NEW_YORK}),
        (["20240314093000250", "20240314093001", "20240314 155959999"], NEW_YORK),
        ([f"3/14/2024 {t}M" for t in ("9:30:00.25 A", "9:30:01 A", "3:59:59.999 P")], NEW_YORK),
    ],
)
def test_spellings_of_time(tmp_path, times, options):
    assert trades(save(tmp_path, table(times)), **options) == EXPECTED


@pytest.mark.parametrize(
    ("names", "times", "columns"),
    [
        ("Date,Time", stamps("14/03/2024", ","), {}),
        ("date,time", stamps("2024-03-14 00:00:00", ","), {}),
        ("date,time", stamps("45365", ","), {}),
        ("date,time", ["20240314,93000250", "20240314,093001", "20240314,155959999"], {}),
        ("date", stamps("2024-03-14"), {}),
        ("Time (UTC-4)", stamps("2024-03-14"), {}),
        (
            "time,msec",
            ["2024-03-14 09:30:00,250", "2024-03-14 09:30:01,0", "2024-03-14 15:59:59,999"],
            {},
        ),
        (
            "date,time",
            ["2024-03-14,34200.25", "2024-03-14,34201", "2024-03-14,57599.999"],
            {"seconds": "time"},
        ),
        ("time", ["45365.395836227", "45365.395844907", "45365.666666655"], {"date": "time"}),
    ],
)
def test_time_in_other_columns(tmp_path, names, times, columns):
    path = save(tmp_path, table(times, f"{names},symbol,price,size"))
    zone = {} if "UTC" in names else NEW_YORK
    assert trades(path, columns=columns, **zone) == EXPECTED


def test_columns_by_position_without_a_header(tmp_path):
    columns = {"time": "1", "symbol": "2", "price": "3", "size": "4"}
    assert trades(save(tmp_path, "\n".join(ROWS)), columns=columns) == EXPECTED


def test_symbol_picks_from_a_file_with_symbols_and_names_one_without(tmp_path):
    assert trades(save(tmp_path, CLEAN), symbol="BRK.B") == [EXPECTED[1]]
    path = save(tmp_path, f"time,price,size\n{EPOCHS[1]},41025,3\n")
    assert trades(path, symbol="BRK.B", price_scale=0.01) == [EXPECTED[1]]


def test_quotes_give_their_middle_where_there_is_no_price(tmp_path):
    path = save(tmp_path, f"time,price,bid,ask\n{EPOCHS[0]},,1.375,1.625\n{EPOCHS[1]},1.25,1,2\n")
    assert [price for _, _, price, _ in trades(path, symbol="X")] == [1.5, 1.25]


def test_an_accent_is_the_same_however_it_is_stored(tmp_path):
    path = save(tmp_path, CLEAN.replace("0700", "E\u0301DF", 1).replace("0700", "\u00c9DF"))
    assert [row[0] for row in trades(path)] == ["\u00c9DF", "BRK.B", "\u00c9DF"]


def test_a_code_page_is_taken_from_the_option(tmp_path):
    path = save(tmp_path, CLEAN.replace("BRK.B", "Лукойл").encode("cp1251"))
    assert trades(path, encoding="cp1251")[1][0] == "Лукойл"
