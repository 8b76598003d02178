"""Opening a table of any kind."""

from volstream.feeds.files.columns import ColumnFinder, Vocabulary
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.sources import COLUMNAR, Source
from volstream.feeds.files.tables.arrow import ArrowTable
from volstream.feeds.files.tables.delimited import DelimitedTable
from volstream.feeds.files.tables.documents import is_json
from volstream.feeds.files.tables.records import RecordTable
from volstream.feeds.files.tables.table import Table
from volstream.feeds.files.tables.wide import WideTable
from volstream.feeds.files.text import Text


def open_table(source: Source, vocabulary: Vocabulary, options: FileOptions) -> Table:
    finder = ColumnFinder(source.name, vocabulary, options)
    if source.table is not None or source.magic.startswith(COLUMNAR):
        return ArrowTable(source, finder)
    text = Text(source, options.encoding)
    if is_json(text):
        return RecordTable(text, finder)
    return WideTable.of(text, finder) or DelimitedTable(text, finder)
