"""The JSON documents of a file: one to a line, or printed over several."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import starmap
from typing import Any, NamedTuple

import orjson

from volstream.feeds.files.options import BadRow
from volstream.feeds.files.text import Text, quoted, readable
from volstream.filters.errors import VolstreamError

_START = re.compile(rb'\s*(\{\s*("|\}|$)|\[\s*([\[{\]]|$))')
_AFTER_TITLE = re.compile(rb'(.*\n){1,5}\[?\{ *"')
_SPACE = re.compile(r"\s*")


class Document(NamedTuple):
    line: int
    raw: bytes
    value: Any


def is_json(text: Text) -> bool:
    start = _start(text)
    return bool(_START.match(start) or _AFTER_TITLE.match(start))


class Documents:
    def __init__(self, text: Text) -> None:
        self._path = text.source.name
        first_line = _start(text).lstrip().partition(b"\n")[0].strip()
        self.span_lines = first_line.endswith((b"{", b"[", b","))
        """Whether they are printed over several lines. Such a file is read whole."""

    def numbered(self, chunks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
        """Chunks of whole documents, each with the number of its first line."""
        line = 1
        for chunk in [b"".join(chunks)] if self.span_lines else chunks:
            yield line, chunk
            line += chunk.count(b"\n")

    def parse(self, first_line: int, chunk: bytes) -> tuple[list[Document], list[BadRow]]:
        """A chunk's documents, and its lines that are not JSON."""
        if self.span_lines:
            return list(_printed_documents(self._path, chunk)), []
        documents, problems = [], []
        for line, raw in enumerate(chunk.split(b"\n")[:-1], first_line):
            try:
                documents.append(Document(line, raw, _parse(raw)))
            except (ValueError, RecursionError):
                if raw.strip():
                    text = f"not valid JSON: {quoted(readable(raw))}"
                    problems.append(BadRow(self._path, line, "malformed", text))
        return documents, problems

    def read(self, chunks: Iterable[bytes]) -> Iterator[tuple[list[Document], list[BadRow]]]:
        return starmap(self.parse, self.numbered(chunks))


def _parse(raw: bytes) -> Any:
    try:
        return orjson.loads(raw)
    except orjson.JSONDecodeError:
        # Python writes NaN, which is not JSON; and a code page may show in a field of no use.
        return json.loads(raw.decode(errors="surrogateescape"))


def _start(text: Text) -> bytes:
    return next((chunk for chunk in text.preview() if chunk.strip()), b"")


def _printed_documents(path: str, raw: bytes) -> Iterator[Document]:
    text = raw.decode(errors="surrogateescape")
    decoder = json.JSONDecoder()
    line, start, end = 1, 0, 0
    while (gap := _SPACE.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            raise VolstreamError(f"{path} is not valid JSON: {error}") from None
        yield Document(line, text[start:end].encode(errors="surrogateescape"), value)
