"""Small made-up messages, and reading an archive back."""

import orjson

from volstream.daemon.archive.reader import ArchiveReader, Selection
from volstream.daemon.engine.message import Message
from volstream.filters.core.base import iso_time

DAY = 86_400
START = 1_381_152_600  # 2013-10-07T13:30:00Z


def message(message_type, symbol, time, kind="", **fields):
    payload = {
        "type": message_type,
        "symbol": symbol,
        "time": iso_time(time),
        "kind": kind,
        **fields,
    }
    return Message(message_type, symbol, time, orjson.dumps(payload), kind)


def stored(path, message_type, *selection, **options):
    with ArchiveReader(path) as archive:
        return list(archive.messages(Selection(message_type, *selection), **options))
