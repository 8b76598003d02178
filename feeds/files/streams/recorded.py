"""A file of recorded vendor messages, decoded as they would be on a broker."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice

from volstream.feeds.files.options import BadRow, FileOptions, Inferred
from volstream.feeds.files.sources import PREVIEW
from volstream.feeds.files.streams.prices import scaled
from volstream.feeds.files.streams.stream import Batch, Stream, with_used_symbols
from volstream.feeds.files.tables.documents import read_documents
from volstream.feeds.files.text import Text
from volstream.feeds.messages.decoder import Decoder
from volstream.feeds.messages.formats import FieldMapping
from volstream.feeds.messages.recognise import likely_format
from volstream.feeds.messages.settings import OWN_FORMAT, InputSettings
from volstream.feeds.messages.topics import DEFAULT_TOPIC, escape
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import Ticks

# A recording may well begin with many control frames and order book updates.
_MESSAGES_TRIED = 1000


def vendor_of(text: Text) -> str | None:
    """The vendor whose trades a JSON file holds, if any."""
    for _, _, value in islice(chain.from_iterable(read_documents(text, PREVIEW)), _MESSAGES_TRIED):
        if name := likely_format(value):
            return None if name == OWN_FORMAT else name
    return None


class RecordedStream(Stream):
    def __init__(
        self, text: Text, name: str, options: FileOptions, mappings: Mapping[str, FieldMapping]
    ) -> None:
        self.source, self._text, self._options = text.source, text, options
        self.inferred = Inferred(text.source.name, f"{name} messages", frequency="ticks")
        self.symbols: set[str] = set()
        self._topic = DEFAULT_TOPIC.format(symbol=escape(options.symbol or ""))
        try:
            settings = InputSettings(
                format=name,
                mappings=dict(mappings),
                timezone=options.timezone,
                max_payload_bytes=2**28,
            )
        except ValueError as error:
            raise VolstreamError(str(error)) from None
        self._decoder = Decoder(settings)

    def read(self, chunk_size: int) -> Iterator[Batch]:
        path, chosen = self.source.name, self._options.symbol
        for documents in read_documents(self._text, chunk_size // 8):
            parts, problems = [], documents.problems
            for line, raw, _ in documents:
                decoded = self._decoder.decode(self._topic, raw)
                parts.append(decoded.ticks)
                problems += [BadRow(path, line, r.reason, r.text, r.count) for r in decoded.refused]
            whole = Ticks.concat(parts)
            ticks = Ticks(whole.symbols, whole.rows.copy())
            ticks.rows["price"] = scaled(ticks.rows["price"], self._options.price_scale or 1.0)
            self.symbols.update(ticks.symbols)
            if chosen is not None:
                code = ticks.symbols.index(chosen) if chosen in ticks.symbols else -1
                ticks = with_used_symbols(ticks[ticks.rows["code"] == code])
            yield Batch(ticks, problems)
