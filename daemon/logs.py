"""Logs on standard error, as text or JSON."""

import datetime as dt
import json
import logging

from volstream.daemon.clock import Clock
from volstream.daemon.settings.operations import LogSettings

THROTTLE_SECONDS = 10.0  # a lasting fault then writes under 10,000 lines a day


def configure_logs(settings: LogSettings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter() if settings.format == "json" else _TextFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("volstream").setLevel(settings.level.upper())
    logging.captureWarnings(True)


class Throttle:
    """Logs each kind of warning at most once in ten seconds, and says how many were left out."""

    def __init__(self, logger: str, clock: Clock) -> None:
        self._log, self._clock = logging.getLogger(logger), clock
        self._kinds: dict[str, tuple[float, int]] = {}

    def warn(self, kind: str, text: str, *values: object, error: Exception | None = None) -> None:
        quiet_until, left_out = self._kinds.get(kind, (0.0, 0))
        if (now := self._clock.monotonic()) < quiet_until:
            self._kinds[kind] = quiet_until, left_out + 1
            return
        self._kinds[kind] = now + THROTTLE_SECONDS, 0
        more = f" (and {left_out:,} like it before)" if left_out else ""
        self._log.warning(text + more, *values, exc_info=error)


def _stamp(record: logging.LogRecord) -> str:
    moment = dt.datetime.fromtimestamp(record.created, dt.UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


class _TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return f"{_stamp(record)} {record.levelname:<7} {record.message}"


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": _stamp(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)
