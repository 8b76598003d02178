"""From an MQTT message to ticks."""

from functools import lru_cache
from typing import Any
from urllib.parse import unquote

from volstream.feeds.messages.decoded import Decoded, Refusal, RefusedError
from volstream.feeds.messages.fast import decode_fast
from volstream.feeds.messages.formats import VENDORS, Format
from volstream.feeds.messages.mapped import first_match, read_mapped
from volstream.feeds.messages.recognise import likely_format, parse_json
from volstream.feeds.messages.rows import TickColumns
from volstream.feeds.messages.settings import OWN_FORMAT, InputSettings
from volstream.feeds.messages.shapes import numbering, read_shapes
from volstream.feeds.messages.topics import wildcard_levels
from volstream.filters.inputs.ticks import Ticks

_NO_TICKS = Ticks.concat([])
_LONGEST_CACHED_TOPIC = 256  # MQTT allows 65,535 bytes, and a sender must not fill memory


class Decoder:
    """Decodes each message on its own: the result never depends on an earlier one."""

    def __init__(self, settings: InputSettings | None = None) -> None:
        self._settings = settings = settings or InputSettings()
        self._zone = settings.zone()
        self._formats = dict(VENDORS)
        for name, mapping in settings.mappings.items():
            # Only with `where` is a message without ticks known to be harmless.
            self._formats[name] = Format([mapping], others=[{}] if mapping.where else [])
        self._filters = [
            *settings.formats.items(),
            *((t, settings.format) for t in settings.topics),
        ]
        self._cached_route = lru_cache(maxsize=65_536)(self._route)

    def decode(self, topic: str, payload: bytes) -> Decoded:
        """The good ticks of a message, and why any others were refused. Never raises."""
        settings = self._settings
        if len(payload) > settings.max_payload_bytes:
            text = (
                f"message of {len(payload):,} bytes is over the limit of "
                f"{settings.max_payload_bytes:,} (input.max_payload_bytes)"
            )
            return Decoded(_NO_TICKS, refused=(Refusal("too_large", 1, text),))
        route = self._cached_route if len(topic) <= _LONGEST_CACHED_TOPIC else self._route
        name, symbol = route(topic)
        if name == OWN_FORMAT:
            decoded = decode_fast(payload, symbol, self._zone, settings.max_symbol_length)
            if decoded is not None:
                return decoded
        return self._decode_with_care(name, symbol, payload)

    def _route(self, topic: str) -> tuple[str, str | None]:
        """The topic's format, and the symbol that it names."""
        for topic_filter, name in self._filters:
            if (levels := wildcard_levels(topic_filter, topic)) is not None:
                return name, unquote("/".join(levels)) or None
        return self._settings.format, None

    def _decode_with_care(self, name: str, symbol: str | None, payload: bytes) -> Decoded:
        if not payload:  # this is how a retained message is deleted
            return Decoded(_NO_TICKS)
        rows = TickColumns(symbol, self._zone, self._settings.max_symbol_length)
        document = None
        try:
            document = parse_json(payload)
            if name == OWN_FORMAT:
                found = read_shapes(document, rows)
            else:
                found = read_mapped(document, self._formats[name], rows)
            ticks, refused = rows.ticks(), rows.refusals()
            if not len(ticks) and document != []:
                self._explain(document, name, found)
        except RefusedError as fault:
            ticks, refused = _NO_TICKS, (fault.refusal([rows.symbol_of(document)]),)
        if name == OWN_FORMAT:
            return Decoded(ticks, *numbering(document), refused)
        return Decoded(ticks, refused=refused)

    def _explain(self, document: Any, name: str, found: bool) -> None:
        """Refuses a message that gave no tick, unless it is a control frame or has its reasons."""
        likely = likely_format(document)
        if likely not in (None, name) and not (found and name in self._settings.mappings):
            text = "message looks like {}, not {}; choose that with --format or input.formats"
            raise RefusedError("unrecognised", text, likely, name)
        if found:
            return
        if name != OWN_FORMAT:
            message_format = self._formats[name]
            if (error := first_match(document, message_format.errors)) is not None:
                raise RefusedError("vendor_error", "{} reports an error: {}", name, error)
            if first_match(document, message_format.others) is not None:
                return
        text = "message is not in the format {}; see --format and input.mappings: {}"
        raise RefusedError("unrecognised", text, name, document)
