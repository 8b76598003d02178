"""A flat table as CSV or Parquet."""

import codecs
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

from volstream.daemon.archive.export.table import FlatTable

# A spreadsheet runs these as formulas. A leading apostrophe is marked too, so marks can be undone.
_FORMULA = r"^[\s=+\-@']"
_MONTH = (
    "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|t?ember|ober)?"
)
_FIGURES = r"[\d\s.,:/%()\p{Sc}+-]"
# And it turns these into numbers, dates, truth values or errors: 0700, 1E5, MAR26, TRUE.
_VALUE = rf"(?i)^(#|(true|false)\s*$|{_FIGURES}*(\d[et]|{_MONTH})?{_FIGURES}+({_MONTH}|[ap]m?|z)?$)"


def write_csv(table: FlatTable, file: BinaryIO) -> None:
    if not table.is_ascii:
        file.write(codecs.BOM_UTF8)  # without it, Excel assumes the local code page
    schema = table.schema
    with csv.CSVWriter(file, schema) as writer:
        for part in table.parts(schema):
            columns = [_kept_as_text(name, part[name]) for name in part.column_names]
            writer.write_table(pa.table(columns, schema=schema))


def write_parquet(table: FlatTable, file: BinaryIO) -> None:
    schema = table.typed_schema
    with parquet.ParquetWriter(file, schema, compression="zstd") as writer:
        for part in table.parts(schema):
            writer.write_table(part)


def _kept_as_text(name: str, column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Put an apostrophe before text that a spreadsheet would run, or a symbol it would alter."""
    if not pa.types.is_string(column.type):
        return column
    at_risk = pc.match_substring_regex(
        column, f"{_FORMULA}|{_VALUE}" if name == "symbol" else _FORMULA
    )
    return pc.if_else(at_risk, pc.binary_join_element_wise("'", column, ""), column)
