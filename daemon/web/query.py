"""The parameters of an API request, checked."""

from collections.abc import Collection

import msgspec
from aiohttp import web

from volstream.daemon.archive.times import parse_span
from volstream.daemon.engine.models import PAYLOADS
from volstream.filters.core.errors import VolstreamError

DEFAULT_LIMIT = 1000  # four sessions of blocks in New York
MAX_LIMIT = 5000  # an answer of about 10 MB
_ENVELOPE = ("schema", "type", "symbol", "session", "time")


class Query:
    """Each accessor raises VolstreamError for a wrong value; the client gets it as a 400."""

    def __init__(self, request: web.Request, known: Collection[str]) -> None:
        self._values = request.query
        for name in self._values:
            if name not in known:
                takes = ", ".join(known) or "none"
                raise VolstreamError(f"unknown parameter {name[:40]!r}; this route takes {takes}")

    def one(self, name: str) -> str | None:
        values = self.all(name)
        if len(values) > 1:
            raise VolstreamError(f"{name} may be given only once")
        return values[0] if values else None

    def all(self, name: str) -> list[str]:
        return self._values.getall(name, [])

    def flag(self, name: str) -> bool | None:
        text = self.one(name)
        if text not in (None, "true", "false"):
            raise VolstreamError(f"{name} must be true or false")
        return None if text is None else text == "true"

    def types(self) -> list[str]:
        for name in self.all("type"):
            if name not in PAYLOADS:
                raise VolstreamError(f"unknown type {name[:40]!r}; use {', '.join(PAYLOADS)}")
        return self.all("type")

    def type(self) -> str:
        if self.one("type") is None:
            raise VolstreamError(f"type is required; use {', '.join(PAYLOADS)}")
        return self.types()[0]

    def fields(self) -> set[str] | None:
        """Those that are named, with the envelope's. None stands for all."""
        if (text := self.one("fields")) is None:
            return None
        known = [field.encode_name for field in msgspec.structs.fields(PAYLOADS[self.type()])]
        for name in text.split(","):
            if name not in (*known, *_ENVELOPE):
                raise VolstreamError(f"unknown field {name[:40]!r}; use {', '.join(known)}")
        return {*text.split(","), *_ENVELOPE}

    def limit(self, least: int = 1) -> int:
        text = self.one("limit")
        if text is None:
            return DEFAULT_LIMIT
        if not (text.isdecimal() and len(text) < 10 and least <= int(text) <= MAX_LIMIT):
            raise VolstreamError(f"limit must be a whole number from {least} to {MAX_LIMIT}")
        return int(text)

    def span(self) -> tuple[int | None, int | None]:
        return parse_span(self.one("from"), self.one("to"))
