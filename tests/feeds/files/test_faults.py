"""What is refused, and what is reported by line."""

import gzip
import json
import zipfile

import pandas as pd
import pytest

from tests.support.files import ns, save, trades, whole
from tests.support.messages import listed
from volstream.daemon.cli.row_report import RowReport
from volstream.feeds.files import ticks
from volstream.feeds.messages.encode import encode
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import Kind, Ticks

MS = 1_710_423_000_000
HEADER = "time,symbol,price,size\n"
UTC = {"timezone": "UTC"}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (HEADER + "2024-03-14 09:30:00,X,1,1", {}, "line 2: .* has no zone; give --timezone"),
        (HEADER + "2024-03-14 09:30:00 CST,X,1,1", {}, "has no zone"),
        (HEADER + "2024-03-14 09:30:00,X,1,1", {"timezone": "EST"}, "unknown --timezone"),
        (HEADER + "01/02/2024 09:30,X,1,1", UTC, r"--date-order dmy \(2024-02-01\) or mdy"),
        (HEADER + "09:30:00,X,1,1", UTC, "has no date; give --date"),
        (HEADER + "09:30:00,X,1,1", {"date": "14/03/2024"}, "--date takes YYYY-MM-DD"),
        (HEADER + "2024-03-14,X,1,1", UTC, "has no time of day"),
        ("date,symbol,close\n2024-03-14,X,1", UTC, "has no time of day"),
        (HEADER + "34200.25,X,1,1", UTC, "--column date=NAME or --column seconds=NAME"),
        (HEADER + "1.71042E+12,X,1,1", {}, "was rounded by a spreadsheet"),
        (f"time;symbol;price\n{MS};X;1,234", {}, "may be 1234 or 1.234; give --decimal"),
        (f"time;symbol;price\n{MS};X;1.234", {}, "give --decimal"),
        (HEADER + f"{MS},X,1,5,1", {}, "line 2: 5 cells where 4 belong"),
        (f"time,price\n{MS},1", {}, "names no symbol; give --symbol"),
        (HEADER + f"{MS},X,1,1", {"symbol": "Y"}, "no symbol 'Y', only X"),
        ((HEADER + f"{MS},é,1,1").encode("cp1252"), {}, "line 2: .* give --encoding"),
        (f"when,symbol,price\n{MS},X,1", {}, "no time column among 'when'.*--column time=NAME"),
        (HEADER + f"{MS},X,1,1", {"columns": {"price": "px"}}, "has no column 'px'"),
        (HEADER + f"{MS},X,1,1", {"columns": {"cost": "price"}}, "has no role 'cost'"),
        (f"time,symbol,price,Price\n{MS},X,1,2", {}, "2 columns named 'price'"),
        (HEADER + f"{MS},X,1,9\ntime,symbol,size,price\n{MS},X,9,1", {}, "line 3: a second header"),
        (HEADER + f"{MS},X,1,1", {"format": "tardis"}, "not in the tardis layout"),
        (HEADER + f"{MS},X,1,1", {"format": "reuters"}, "unknown --format"),
        (HEADER + f"{MS},X,1,1", {"price_scale": 0.0}, "--price-scale must be above 0"),
        (HEADER + f"{MS},X,1,1", {"encoding": "klingon"}, "unknown --encoding"),
        ("", {}, "is empty"),
        (b"\x89PNG\r\n\0\0\0", {}, "is not text"),
        (b"DBN\x02\0\0\0\0", {}, "binary DBN"),
        (b"PAR1 and no more", {}, "as Parquet"),
        (b"PK\x03\x04 and no more", {}, "cut short"),
        (pd.DataFrame({"time": [pd.Timestamp(2024, 3, 14)], "price": 1}).to_parquet(),
         {"symbol": "X"}, "has no zone"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)  # fmt: skip
def test_refusals_name_the_cause_and_the_fix(tmp_path, content, options, message):
    with pytest.raises(VolstreamError, match=message) as error:
        trades(save(tmp_path, content), [].append, **options)
    assert "\n" not in str(error.value)


def test_what_is_not_a_file_of_ticks(tmp_path):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as workbook:
        workbook.writestr("[Content_Types].xml", "")
    path = save(tmp_path, HEADER)
    for paths, message in [
        (tmp_path / "book.xlsx", "save its sheet as CSV"),
        (tmp_path / "absent.csv", "No such file"),
        (tmp_path, "Is a directory"),
        ([path, path], "given twice"),
    ]:
        with pytest.raises(VolstreamError, match=message):
            trades(paths)


def test_options_settle_what_is_ambiguous(tmp_path):
    path = save(tmp_path, "time;symbol;price\n01/02/2024 09:30;X;1,234")
    assert trades(path, date_order="dmy", decimal="comma", **UTC) == [
        ("X", ns("2024-02-01T09:30"), 1.234, 0)
    ]
    assert trades(path, date_order="mdy", decimal="point", **UTC) == [
        ("X", ns("2024-01-02T09:30"), 1234, 0)
    ]


def test_rows_far_into_a_file_settle_it_too(tmp_path):
    rows = "01/02/2024 09:30;X;1,234\n" * 9000 + "13/02/2024 09:30;X;1,25\n"
    found = trades(save(tmp_path, "time;symbol;price\n" + rows), **UTC)
    assert (found[0], len(found)) == (("X", ns("2024-02-01T09:30"), 1.234, 0), 9001)


@pytest.mark.parametrize("chunk_size", [97, 1 << 20])
def test_bad_rows_are_reported_by_line_and_cost_no_others(tmp_path, monkeypatch, chunk_size):
    monkeypatch.setattr(ticks, "CHUNK_SIZE", chunk_size)
    lines = ["A title", HEADER.strip(), *(f"{MS + n},X,{n},1" for n in range(3, 201))]
    faults = {
        10: (f"{MS},X,0,1", "bad_price"),
        11: (f"{MS},X,#DIV/0!,1", "bad_price"),
        40: (f"{MS},X,inf,1", "bad_price"),
        41: (f"{MS},X,,1", "bad_price"),
        70: ("57111,X,1,1", "bad_time"),
        90: (f"{MS},,1,1", "bad_symbol"),
        110: (f"{MS},X,1,lots", "bad_size"),
        130: (f"{MS},X,1", "malformed"),
        150: (f'{MS},"X,1,1', "malformed"),
        200: (f"{MS},X", "malformed"),
    }
    for line, (text, _) in faults.items():
        lines[line - 1] = text
    bad = []
    found = trades(save(tmp_path, "\n".join(lines)), bad.append)
    assert {row.line: row.reason for row in bad} == {n: why for n, (_, why) in faults.items()}
    assert [price for _, _, price, _ in found] == [n for n in range(3, 201) if n not in faults]
    assert str(bad[1]).endswith("ticks.csv, line 11: price '#DIV/0!' is not a positive number")


def test_without_a_listener_a_bad_row_raises(tmp_path):
    with pytest.raises(VolstreamError, match="line 3: price '-1"):
        trades(save(tmp_path, HEADER + f"{MS},X,1,1\n{MS},X,-1,1"))


def test_a_time_in_a_clock_change_is_not_guessed(tmp_path):
    rows = "".join(f"2024-11-03 {t},X,1,1\n" for t in ("00:59", "01:30", "02:00"))
    bad = []
    found = trades(save(tmp_path, HEADER + rows), bad.append, timezone="America/New_York")
    assert [row[1] for row in found] == [ns("2024-11-03T04:59"), ns("2024-11-03T07:00")]
    assert [(row.line, "clock change" in row.text) for row in bad] == [(3, True)]


def test_a_truncated_archive_is_an_error_and_gives_no_half_row(tmp_path):
    packed = gzip.compress((HEADER + "".join(f"{MS + n},X,1,123\n" for n in range(9999))).encode())
    sizes = []
    with pytest.raises(VolstreamError, match="cut short"):
        sizes.extend(
            size
            for batch in ticks.read_ticks(save(tmp_path, packed[:-2000]))
            for size in batch.rows["size"]
        )
    assert len(sizes) > 5000
    assert set(sizes) == {123}


def test_json_keeps_signals_and_reports_what_is_neither(tmp_path):
    records = [
        {"symbol": "X", "time": MS, "price": 1.5, "id": 7},
        {"symbol": "X", "time": MS + 1},
        {"symbol": "X", "time": MS + 2, "prise": 2},
        {"symbol": "X", "gap": True},
        {"symbol": "X", "end": True},
    ]
    bad = []
    found = whole(save(tmp_path, "\n".join([*map(json.dumps, records), '{"sym'])), bad.append)
    assert found.rows[["kind", "time", "price", "id"]].tolist() == [
        (0, MS * 10**6, 1.5, 7),
        (1, (MS + 1) * 10**6, 0, 0),
        (3, 0, 0, 0),
        (4, 0, 0, 0),
    ]
    assert [(row.line, row.reason) for row in bad] == [(3, "bad_price"), (6, "malformed")]


def test_a_column_named_id_is_not_taken_for_trade_ids(tmp_path):
    path = save(tmp_path, "id,time,symbol,price\n" + f"7,{MS},X,1\n" * 2)
    assert whole(path).rows["id"].tolist() == [0, 0]
    assert whole(path, columns={"id": "id"}).rows["id"].tolist() == [7, 7]


@pytest.mark.parametrize(
    "text",
    [
        f"{MS},X,1,1\n{HEADER}{MS},X,2,1\n",
        f'// Trades\n{{"symbol": "X", "time": {MS}, "price": 2, "size": 1}}\n',
    ],
)
def test_a_first_line_that_does_not_belong_is_reported(tmp_path, text):
    bad = []
    assert trades(save(tmp_path, text), bad.append) == [("X", MS * 10**6, 2, 1)]
    assert [(row.line, row.reason) for row in bad] == [(1, "malformed")]


def test_regular_json_lines_report_by_line_too(tmp_path):
    records = [{"symbol": "X", "time": MS + n, "price": n - 1, "id": n} for n in (2, 1, 3)]
    bad = []
    found = whole(save(tmp_path, "\n".join(map(json.dumps, records))), bad.append)
    assert found.rows[["price", "id"]].tolist() == [(1, 2), (2, 3)]
    assert [(row.line, row.reason) for row in bad] == [(2, "bad_price")]


def test_what_publish_sends_reads_the_same_from_a_file(tmp_path):
    signals = [
        Ticks.signal(kind, ["Y"], MS * 10**6) for kind in (Kind.GAP, Kind.HEARTBEAT, Kind.END)
    ]
    sent = Ticks.concat([Ticks.of("X", MS * 10**6, 1.5, 2), *signals])
    path = save(tmp_path, encode(sent, "run", 1, receipt=True) + b"\n" + encode(sent[3:], "run", 2))
    assert listed(whole(path)) == listed(sent) + listed(sent[3:])


def test_the_report_shows_the_first_faults_and_all_totals(tmp_path, capsys):
    rows = f"{MS},X,1,,0\n{MS},x,1,,0\n" + f"{MS},X,0,,0\n" * 30 + f"{MS},X,1,Z,0\n" * 5
    with RowReport() as report:
        found = whole(save(tmp_path, "time,symbol,price,cond,corr\n" + rows), report)
    lines = capsys.readouterr().err.splitlines()
    assert found.symbols == ("X", "x")
    assert lines[0].endswith("line 3: symbol 'x' is kept apart from 'X'")
    assert lines[10:] == ["volstream: left out: bad_price 30, sale_condition 5"]
