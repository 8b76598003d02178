"""The JSON documents of a file: one to a line, or printed over several."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import orjson

from volstream.feeds.files.options import BadRow
from volstream.feeds.files.text import Text, quoted, readable
from volstream.filters.core.errors import VolstreamError

_START = re.compile(rb'\s*(\{\s*("|\}|$)|\[\s*([\[{\]]|$)|\[.*,.*\]\s*(\n|$))')
_AFTER_TITLE = re.compile(rb'(.*\n){1,5}\[?\{ *"')
_SPACE = re.compile(r"\s*")


@dataclass
class Documents:
    """A chunk of whole documents. Each comes with its line, as text and as a value."""

    path: str
    first_line: int
    raw: bytes
    span_lines: bool
    problems: list[BadRow] = field(default_factory=list)

    def __iter__(self) -> Iterator[tuple[int, bytes, Any]]:
        if self.span_lines:
            yield from _printed_documents(self.path, self.raw)
            return
        for line, raw in enumerate(self.raw.split(b"\n")[:-1], self.first_line):
            try:
                yield line, raw, _parse(raw)
            except (ValueError, RecursionError):
                if raw.strip():
                    self.malformed(line, f"not valid JSON: {quoted(readable(raw))}")

    def malformed(self, line: int, text: str) -> None:
        self.problems.append(BadRow(self.path, line, "malformed", text))


def is_json(text: Text) -> bool:
    return bool(_START.match(text.start) or _AFTER_TITLE.match(text.start))


def read_documents(text: Text, chunk_size: int) -> Iterator[Documents]:
    """A file whose documents are printed over several lines is read whole."""
    span_lines = text.start.lstrip().partition(b"\n")[0].strip().endswith((b"{", b"[", b","))
    chunks, line = text.read(chunk_size), 1
    for chunk in [b"".join(chunks)] if span_lines else chunks:
        yield Documents(text.source.name, line, chunk, span_lines)
        line += chunk.count(b"\n")


def _parse(raw: bytes) -> Any:
    try:
        return orjson.loads(raw)
    except orjson.JSONDecodeError:
        # Python writes NaN, which is not JSON; and a code page may show in a field of no use.
        return json.loads(raw.decode(errors="surrogateescape"))


def _printed_documents(path: str, raw: bytes) -> Iterator[tuple[int, bytes, Any]]:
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
        yield line, text[start:end].encode(errors="surrogateescape"), value
