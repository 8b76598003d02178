"""The JSON documents of a file: one to a line, or printed over several."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import orjson

from volstream.feeds.files.options import BadRow
from volstream.feeds.files.text import Text, quoted, readable
from volstream.filters.errors import VolstreamError

_START = re.compile(rb'\s*(\{\s*("|\}|$)|\[\s*([\[{\]]|$))')
_SPACE = re.compile(r"\s*")


class Document(NamedTuple):
    line: int
    raw: bytes
    value: Any


def is_json(text: Text) -> bool:
    first = next((chunk for chunk in text.preview() if chunk.strip()), b"")
    return bool(_START.match(first))


def read_documents(
    path: str, chunks: Iterable[bytes]
) -> Iterator[tuple[list[Document], list[BadRow]]]:
    """Each chunk's documents, and its lines that are not JSON."""
    chunks = iter(chunks)
    head = b""
    for chunk in chunks:
        head += chunk
        if head.strip():
            break
    if _spans_lines(head):
        yield list(_printed_documents(path, b"".join(chain([head], chunks)))), []
        return
    line = 0
    for chunk in chain([head], chunks):
        documents, problems = [], []
        for raw in chunk.split(b"\n")[:-1]:
            line += 1
            try:
                documents.append(Document(line, raw, _parse(raw)))
            except (ValueError, RecursionError):
                if raw.strip():
                    text = f"not valid JSON: {quoted(readable(raw))}"
                    problems.append(BadRow(path, line, "malformed", text))
        yield documents, problems


def _parse(raw: bytes) -> Any:
    try:
        return orjson.loads(raw)
    except orjson.JSONDecodeError:
        # Python writes NaN, which is not JSON; and a code page may show in a field of no use.
        return json.loads(raw.decode(errors="surrogateescape"))


def _spans_lines(head: bytes) -> bool:
    first = head.lstrip().partition(b"\n")[0].strip()
    return first.endswith((b"{", b"[", b","))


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
