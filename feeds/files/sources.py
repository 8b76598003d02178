"""Where bytes come from: files, pipes, compressed files and the members of zip archives."""

import lzma
import re
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from io import BufferedIOBase
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Protocol, cast

import pyarrow as pa

from volstream.filters.errors import VolstreamError

PREVIEW_CHUNK = 1 << 16
PIPE_PREVIEW_LIMIT = 32 << 20

_ZIP = re.compile(rb"PK(\x03\x04|\x05\x06)")
_PARQUET = re.compile(rb"PAR1")
_CODECS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh\d1AY"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd"),
    "xz": re.compile(rb"\xfd7zXZ"),
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)

# How to read n bytes, and how to learn what share of the whole has been read.
Opened = tuple[Callable[[int], bytes], Callable[[], float]]


class ByteSource(Protocol):
    """The decompressed bytes of one file."""

    name: str
    path: Path | None
    """Where the same bytes can be read at random, if anywhere."""
    size: int | None
    """None for a pipe."""
    share_read: float

    def preview(self) -> Iterator[bytes]:
        """Small chunks from the start, as often as needed. A pipe shows its start only."""

    def read(self, chunk_size: int) -> Iterator[bytes]:
        """Everything, once."""


class StoredSource:
    """A source that can be opened again."""

    def __init__(
        self,
        name: str,
        size: int,
        opener: Callable[[], AbstractContextManager[Opened]],
        path: Path | None = None,
    ) -> None:
        self.name, self.path, self.share_read = name, path, 0.0
        self.size: int | None = size
        self._open = opener

    def preview(self) -> Iterator[bytes]:
        return (chunk for chunk, _ in self._chunks(PREVIEW_CHUNK))

    def read(self, chunk_size: int) -> Iterator[bytes]:
        for chunk, share in self._chunks(chunk_size):
            self.share_read = share
            yield chunk

    def _chunks(self, size: int) -> Iterator[tuple[bytes, float]]:
        delivered = 0
        with self._open() as (read, share):
            try:
                while chunk := read(size):
                    delivered += len(chunk)
                    yield chunk, share()
            except _DAMAGE as error:
                yield self._salvage(delivered), 1.0
                raise DamagedFileError(
                    f"{self.name} is cut short or damaged ({error}); fetch it again"
                ) from None

    def _salvage(self, start: int) -> bytes:
        """What a large read that failed took with it: the bytes from `start` to the damage."""
        saved = bytearray()
        with self._open() as (read, _):
            try:
                while start and (skipped := read(min(start, PREVIEW_CHUNK))):
                    start -= len(skipped)
                while piece := read(256):
                    saved += piece
            except _DAMAGE:
                pass
        return bytes(saved)


class DamagedFileError(VolstreamError):
    """Raised after the last byte that could be read."""


class PipeSource:
    """A stream that passes once. What previews have seen is held until it is read."""

    def __init__(self, name: str, stream: BufferedIOBase) -> None:
        self.name, self.share_read = name, 0.0
        self.path: Path | None = None
        self.size: int | None = None
        self._stream = stream
        self._held: list[bytes] = []

    def preview(self) -> Iterator[bytes]:
        yield from list(self._held)
        held = sum(map(len, self._held))
        while held < PIPE_PREVIEW_LIMIT and (chunk := self._stream.read1(PREVIEW_CHUNK)):
            self._held.append(chunk)
            held += len(chunk)
            yield chunk
        if held >= PIPE_PREVIEW_LIMIT:
            raise PreviewLimitError

    def read(self, chunk_size: int) -> Iterator[bytes]:
        while self._held:
            yield self._held.pop(0)
        # read1 returns what has arrived, so that a live pipe's rows are not kept waiting.
        yield from iter(partial(self._stream.read1, chunk_size), b"")


class PreviewLimitError(Exception):
    """A pipe can be looked into no further."""


def open_sources(path: str | Path) -> list[ByteSource]:
    """The file at a path ("-" is standard input), or the files in it if it is a zip archive."""
    if str(path) == "-":
        return _unpacked(PipeSource("standard input", cast(BufferedIOBase, sys.stdin.buffer)))
    file = Path(path)
    try:
        if file.is_file():
            return _unpacked(_plain(str(path), file))
        return _unpacked(PipeSource(str(path), file.open("rb")))
    except OSError as error:
        raise VolstreamError(f"cannot read {path}: {error.strerror or error}") from None


def first_bytes(source: ByteSource, count: int = 8) -> bytes:
    start = b""
    for chunk in source.preview():
        start += chunk
        if len(start) >= count:
            break
    return start[:count]


def is_parquet(source: ByteSource) -> bool:
    return bool(_PARQUET.match(first_bytes(source)))


def _unpacked(source: ByteSource) -> list[ByteSource]:
    """Goes by content, not by the file's extension."""
    start = first_bytes(source)
    codec = next((name for name, magic in _CODECS.items() if magic.match(start)), None)
    if not (codec or _ZIP.match(start) or _PARQUET.match(start)):
        return [source]
    stored = source if source.path else _copied(source)
    if codec:
        inner = StoredSource(stored.name, stored.size or 0, partial(_open_packed, stored, codec))
        return [_copied(inner) if is_parquet(inner) else inner]
    return _members(stored) if _ZIP.match(start) else [stored]


def _plain(name: str, path: Path) -> StoredSource:
    size = path.stat().st_size

    @contextmanager
    def opener() -> Iterator[Opened]:
        with path.open("rb") as file:
            yield file.read, lambda: file.tell() / max(size, 1)

    return StoredSource(name, size, opener, path)


def _copied(source: ByteSource) -> StoredSource:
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


@contextmanager
def _open_packed(source: ByteSource, codec: str) -> Iterator[Opened]:
    # Arrow inflates a whole chunk without the interpreter's lock, which the gzip module retakes
    # every few kilobytes: that decides whether reading overlaps with the consumer's work.
    with (
        pa.OSFile(bytes(source.path or Path())) as raw,
        lzma.LZMAFile(raw) if codec == "xz" else pa.CompressedInputStream(raw, codec) as stream,
    ):
        yield stream.read, lambda: raw.tell() / (source.size or 1)


def _members(archive: ByteSource) -> list[ByteSource]:
    try:
        with zipfile.ZipFile(archive.path or "") as directory:
            members = _data_members(directory.infolist())
    except zipfile.BadZipFile:
        raise VolstreamError(f"{archive.name} is cut short or damaged; fetch it again") from None
    if any(member.filename in ("[Content_Types].xml", "mimetype") for member in members):
        raise VolstreamError(f"{archive.name} is a workbook; save its sheet as CSV")
    if not members:
        raise VolstreamError(f"{archive.name} holds no files")
    sources = (
        StoredSource(f"{archive.name}/{m.filename}", m.file_size, partial(_open_member, archive, m))
        for m in members
    )
    return list(chain.from_iterable(map(_unpacked, sources)))


def _data_members(members: Iterable[zipfile.ZipInfo]) -> list[zipfile.ZipInfo]:
    """Leaves out what macOS adds, read-me files, and the status report beside HistData's CSV."""
    files = {PurePosixPath(m.filename.lower()): m for m in members if not m.is_dir()}
    return [
        member
        for path, member in sorted(files.items(), key=lambda item: item[0])
        if not path.name.startswith((".", "readme", "license"))
        and not (path.suffix == ".txt" and path.with_suffix(".csv") in files)
    ]


@contextmanager
def _open_member(archive: ByteSource, member: zipfile.ZipInfo) -> Iterator[Opened]:
    with zipfile.ZipFile(archive.path or "") as directory:
        try:
            file = directory.open(member.filename)
        except (RuntimeError, zipfile.BadZipFile) as error:
            problem = "it is encrypted" if member.flag_bits & 1 else error
            raise VolstreamError(f"cannot read {archive.name}: {problem}; unzip it first") from None
        with file:
            yield file.read, lambda: file.tell() / max(member.file_size, 1)
