"""From chunks of bytes to chunks of whole lines, whatever the encoding and the line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from volstream.feeds.files.sources import PREVIEW, CutShortError, Source
from volstream.filters.core.errors import VolstreamError

LONGEST_LINE = 256 << 20  # bounds the memory that a file without line ends takes

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_ENCODING_SIGNS = (
    (rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"\xef\xbb\xbf", "utf-8"),
    (rb"([^\0]\0){4}", "utf-16-le"),
    (rb"(\0[^\0]){4}", "utf-16-be"),
)


class Text:
    """A source as lines that end in a line feed.

    Bytes pass as they are unless the file or the user names an encoding. A legacy code page
    then matters only if it shows in a symbol, which is where it is noticed.
    """

    def __init__(self, source: Source, encoding: str | None) -> None:
        self.source = source
        marked = (name for sign, name in _ENCODING_SIGNS if re.match(sign, source.magic))
        self._encoding = next(marked, encoding or "utf-8")
        try:
            "".encode(self._encoding)
        except LookupError:
            raise VolstreamError(f"unknown --encoding {encoding!r}; try cp1252 or gbk") from None
        self.start = next(filter(bytes.strip, self._lines(PREVIEW)), b"")
        """The first chunk that is not blank."""

    def read(self, chunk_size: int) -> Iterator[bytes]:
        """A preview goes as far as it can. Damage is left for the reading itself to report."""
        try:
            yield from self._lines(chunk_size)
        except CutShortError:
            if chunk_size != PREVIEW:
                raise

    def _lines(self, chunk_size: int) -> Iterator[bytes]:
        chunks = self.source.read(chunk_size)
        if codecs.lookup(self._encoding).name != "utf-8":
            chunks = self._transcoded(chunks)
        lines = self._whole_lines(_line_feeds(chunks))
        if first := next(lines, None):
            yield from chain([first.removeprefix(codecs.BOM_UTF8)], lines)

    def _transcoded(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        try:
            for text in codecs.iterdecode(chunks, self._encoding):
                yield text.encode()
        except UnicodeError:
            raise VolstreamError(
                f"{self.source.name} is not valid {self._encoding}: it is cut short, "
                "or needs another --encoding"
            ) from None

    def _whole_lines(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        unfinished = bytearray()
        for chunk in chunks:
            if end := chunk.rfind(b"\n") + 1:
                yield b"".join((unfinished, memoryview(chunk)[:end]))
                unfinished.clear()
            unfinished += chunk[end:]
            if len(unfinished) > LONGEST_LINE:
                raise VolstreamError(
                    f"{self.source.name} has a line of over {LONGEST_LINE >> 20} MB; "
                    "write one row to a line"
                )
        if unfinished:
            yield bytes(unfinished + b"\n")


def _line_feeds(chunks: Iterable[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in filter(None, chunks):
        rest = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        yield rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in rest else rest


def readable(cell: bytes) -> str:
    """A cell as text, where a wrong guess at its code page can do no harm."""
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode("cp1252", "replace")


def quoted(text: str) -> str:
    """A file's text inside a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
