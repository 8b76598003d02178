"""One export, from the archive to its file."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from volstream.daemon.archive.export.formats import write_csv, write_parquet
from volstream.daemon.archive.export.table import FlatTable
from volstream.daemon.archive.reader import ArchiveReader, Selection
from volstream.filters.core.base import iso_time
from volstream.filters.core.errors import VolstreamError

WRITERS = {".csv": write_csv, ".parquet": write_parquet}


def export(archive_path: Path, selection: Selection, output: Path | None) -> int:
    """Write the selected messages, as CSV on standard output if there is no file. Counts them."""
    write = WRITERS.get(output.suffix.lower()) if output else write_csv
    if write is None:
        raise VolstreamError(f"{output} must end in {' or '.join(WRITERS)}")
    with scratch_folder(output, output and output.parent) as folder:
        with ArchiveReader(archive_path) as archive:
            _check_symbols(archive, selection)
            table = FlatTable(archive.messages(selection), folder)
            if not table.rows:
                raise VolstreamError(_why_empty(archive, selection))
        if output is None:
            write(table, sys.stdout.buffer)
        else:
            # Whoever reads the file sees the old one or the new one, never a part.
            with (folder / "whole").open("wb") as file:
                write(table, file)
            (folder / "whole").replace(output)
    return table.rows


@contextmanager
def scratch_folder(output: Path | None, parent: Path | None) -> Iterator[Path]:
    """A hidden folder in `parent`, for the work on `output`."""
    try:
        with TemporaryDirectory(prefix=".volstream-", dir=parent) as folder:
            yield Path(folder)
    except OSError as error:
        if output is None or not error.errno:
            raise
        raise VolstreamError(f"cannot write {output}: {os.strerror(error.errno)}") from None


def _check_symbols(archive: ArchiveReader, selection: Selection) -> None:
    # A symbol may rightly have no alert, so any with a bar counts as known.
    known = {
        series.symbol
        for message_type in (selection.type, "bar")
        for series in archive.series(message_type, selection.symbols)
    }
    for symbol in selection.symbols:
        if symbol not in known:
            raise VolstreamError(f"the archive has no symbol {symbol!r}")


def _why_empty(archive: ArchiveReader, selection: Selection) -> str:
    series = archive.series(selection.type, selection.symbols)
    if not series:
        whose = f" of {', '.join(selection.symbols)}" if selection.symbols else ""
        return f"the archive has no {selection.type} messages{whose} yet"
    first, last = min(s.oldest for s in series), max(s.newest for s in series)
    return (
        f"no {selection.type} messages between --from and --to; "
        f"the archive has them from {iso_time(first)} to {iso_time(last)}"
    )
