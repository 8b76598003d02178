"""Messages of several types as a folder of Parquet tables."""

from collections.abc import Collection, Iterable
from pathlib import Path

from pyarrow import parquet

from volstream.daemon.archive.export.formats import write_parquet
from volstream.daemon.archive.export.run import scratch_folder
from volstream.daemon.archive.export.table import FlatTable, empty_table
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import PAYLOADS
from volstream.filters.core.errors import VolstreamError


def write_tables(
    messages: Iterable[Message], types: Collection[str], folder: Path
) -> dict[str, int]:
    """Write `TYPE.parquet` for each of these types, or after a failure none. Counts their rows."""
    _check_unused(folder)
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    with scratch_folder(folder, nearest) as scratch:
        tables = {name: FlatTable(folder=scratch / name) for name in types}
        for message in messages:
            if message.type in tables:
                tables[message.type].add(message)
        whole = scratch / "whole tables"
        whole.mkdir()
        for name, table in tables.items():
            with (whole / f"{name}.parquet").open("wb") as file:
                if table.rows:
                    write_parquet(table, file)
                else:
                    parquet.write_table(empty_table(name), file)
        _check_unused(folder)  # another run may have ended meanwhile
        _move(whole, folder)
    return {name: table.rows for name, table in tables.items()}


def _check_unused(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise VolstreamError(f"{folder} is a file; the tables need a folder")
    if found := [f"{name}.parquet" for name in PAYLOADS if (folder / f"{name}.parquet").exists()]:
        raise VolstreamError(
            f"{folder} already holds {', '.join(found)}; so that two runs are never mixed, "
            "choose another folder or delete those tables"
        )


def _move(whole: Path, folder: Path) -> None:
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        whole.rename(folder)
        return
    names = [file.name for file in whole.iterdir()]
    try:
        for name in names:
            (whole / name).rename(folder / name)
    except BaseException:
        for name in names:
            (folder / name).unlink(missing_ok=True)
        raise
