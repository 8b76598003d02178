"""Where rows come from: files, pipes, compressed files, the members of zip archives, and memory."""

import lzma
import re
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from volstream.filters.core.errors import VolstreamError

# As the chunk size of any `read`: small chunks from the start, as often as needed.
PREVIEW = 0
PREVIEW_CHUNK = 1 << 16  # about a thousand rows, so that a look costs little
PIPE_PREVIEW_LIMIT = 32 << 20  # bounds what a pipe's previews hold in memory
PARQUET, FEATHER_1, ARROW_FILE, ARROW_STREAM = b"PAR1", b"FEA1", b"ARROW1", b"\xff\xff\xff\xff"
COLUMNAR = PARQUET, FEATHER_1, ARROW_FILE, ARROW_STREAM

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_CODECS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh\d1AY", "zstd": rb"\(\xb5/\xfd", "xz": rb"\xfd7zXZ"}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class CutShortError(VolstreamError):
    """Raised after the last byte that could be read, or previewed in a pipe."""


@dataclass
class Source:
    """One file, or as `Source(name, size, table=...)` a `pyarrow.Table` in memory."""

    name: str
    size: int | None
    """None for a pipe."""
    path: Path | None = None
    """Where the same bytes can be read at random, if anywhere."""
    table: Any = None
    share_read: float = 0.0

    def read(self, chunk_size: int) -> Iterator[bytes]:
        """The decompressed bytes, once but for a `PREVIEW`. A table in memory has none."""
        return iter(())

    @cached_property
    def magic(self) -> bytes:
        """The first eight bytes."""
        start, chunks = b"", self.read(PREVIEW)
        while len(start) < 8 and (chunk := next(chunks, None)) is not None:
            start += chunk
        return start[:8]


@dataclass(kw_only=True)
class _Stored(Source):
    """A source that can be opened again."""

    opener: Callable[[], Any]
    codec: str | None = None

    def read(self, chunk_size: int) -> Iterator[bytes]:
        with ExitStack() as stack:
            stored, stream = self._open(stack)
            delivered = 0
            try:
                while chunk := stream.read(chunk_size or PREVIEW_CHUNK):
                    delivered += len(chunk)
                    if chunk_size != PREVIEW:
                        self.share_read = stored.tell() / (self.size or 1)
                    yield chunk
            except _DAMAGE as error:
                yield _salvaged(self._open(stack)[1], delivered)
                text = f"{self.name} is cut short or damaged ({error}); fetch it again"
                raise CutShortError(text) from None

    def _open(self, stack: ExitStack) -> tuple[Any, Any]:
        """The bytes as they are stored, and decompressed."""
        stored = stack.enter_context(self.opener())
        # Arrow inflates a whole chunk without the interpreter's lock, which the gzip module retakes
        # every few kilobytes: that decides whether reading overlaps with the consumer's work.
        by_arrow = partial(pa.CompressedInputStream, compression=self.codec)
        inflate = lzma.LZMAFile if self.codec == "xz" else by_arrow
        return stored, stack.enter_context(inflate(stored)) if self.codec else stored


def _salvaged(stream: Any, start: int) -> bytes:
    """What a large read that failed took with it: the bytes from `start` to the damage."""
    saved = bytearray()
    with suppress(*_DAMAGE):
        while start and (skipped := stream.read(min(start, PREVIEW_CHUNK))):
            start -= len(skipped)
        while piece := stream.read(256):
            saved += piece
    return bytes(saved)


@dataclass(kw_only=True)
class _Pipe(Source):
    """A stream that passes once. What previews have seen is held until it is read."""

    stream: Any
    held: list[bytes] = field(default_factory=list)

    def read(self, chunk_size: int) -> Iterator[bytes]:
        # read1 returns what has arrived, so that a live pipe's rows are not kept waiting.
        arriving = iter(partial(self.stream.read1, chunk_size or PREVIEW_CHUNK), b"")
        if chunk_size != PREVIEW:
            while self.held:
                yield self.held.pop(0)
            yield from arriving
            return
        yield from list(self.held)
        size = sum(map(len, self.held))
        while size < PIPE_PREVIEW_LIMIT:
            if not (chunk := next(arriving, None)):
                return
            self.held.append(chunk)
            size += len(chunk)
            yield chunk
        raise CutShortError(f"{self.name} has no whole line in its first {size >> 20} MB")


def open_sources(path: str | Path) -> list[Source]:
    """The file at a path ("-" is standard input), or the files in it if it is a zip archive."""
    if str(path) == "-":
        return _unpacked(_Pipe("standard input", None, stream=sys.stdin.buffer))
    try:
        if (file := Path(path)).is_file():
            return _unpacked(_plain(str(path), file))
        return _unpacked(_Pipe(str(path), None, stream=file.open("rb")))
    except OSError as error:
        raise VolstreamError(f"cannot read {path}: {error.strerror or error}") from None


def _unpacked(source: Source) -> list[Source]:
    """Goes by content, not by the file's extension."""
    codec = next((name for name, sign in _CODECS.items() if re.match(sign, source.magic)), None)
    if not (codec or source.magic.startswith((*_ZIP, *COLUMNAR))):
        return [source]
    file = source if source.path else _copied(source)
    if not codec:
        return _members(file) if file.magic.startswith(_ZIP) else [file]
    inner = _Stored(file.name, file.size, opener=partial(open_at_random, file), codec=codec)
    return [_copied(inner) if inner.magic.startswith(COLUMNAR) else inner]


def open_at_random(source: Source) -> Any:
    return pa.OSFile(bytes(source.path or b""))


def _plain(name: str, path: Path) -> Source:
    return _Stored(name, path.stat().st_size, path, opener=partial(path.open, "rb"))


def _copied(source: Source) -> Source:
    """The source in a temporary file, which lasts as long as the result."""
    with tempfile.NamedTemporaryFile(prefix="volstream-", delete=False) as file:
        path = Path(file.name)
        try:
            file.writelines(source.read(1 << 20))
        except BaseException:
            path.unlink()
            raise
    copy = _plain(source.name, path)
    weakref.finalize(copy, path.unlink, missing_ok=True)
    return copy


def _members(archive: Source) -> list[Source]:
    """Leaves out what macOS adds, read-me files, and the status report beside HistData's CSV."""
    try:
        with zipfile.ZipFile(archive.path or "") as directory:
            files = {PurePosixPath(m.filename.lower()): m for m in directory.infolist()}
    except zipfile.BadZipFile:
        raise VolstreamError(f"{archive.name} is cut short or damaged; fetch it again") from None
    if any(m.filename in ("[Content_Types].xml", "mimetype") for m in files.values()):
        raise VolstreamError(f"{archive.name} is a workbook; save its sheet as CSV")
    sources = []
    for path, member in sorted(files.items()):
        is_report = path.suffix == ".txt" and path.with_suffix(".csv") in files
        if not (member.is_dir() or is_report or path.name.startswith((".", "readme", "license"))):
            name, opener = f"{archive.name}/{member.filename}", partial(_unzip, archive, member)
            sources += _unpacked(_Stored(name, member.file_size, opener=opener))
    if not sources:
        raise VolstreamError(f"{archive.name} holds no files")
    return sources


def _unzip(archive: Source, member: zipfile.ZipInfo) -> Any:
    try:
        with zipfile.ZipFile(archive.path or "") as directory:
            return directory.open(member.filename)  # which keeps the file open
    except (RuntimeError, zipfile.BadZipFile) as error:
        problem = "it is encrypted" if member.flag_bits & 1 else error
        raise VolstreamError(f"cannot read {archive.name}: {problem}; unzip it first") from None
