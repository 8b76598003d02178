"""Compression of single payloads.

A payload is too short to compress alone, but shares all its keys with any other of its type. So
one earlier payload serves as the dictionary, and what is left to store is mostly the digits.
"""

import sqlite3
from typing import NamedTuple

import zstandard

# A payload this much longer than its dictionary has keys that the dictionary lacks.
OUTGROWN = 1.2


def _dictionary(content: bytes) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(content, dict_type=zstandard.DICT_TYPE_RAWCONTENT)


class _Current(NamedTuple):
    id: int
    length: int
    compressor: zstandard.ZstdCompressor


class Packer:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._current: dict[str, _Current] = {}
        for row in db.execute("SELECT type, id, content FROM dictionaries ORDER BY id"):
            self._adopt(*row)

    def pack(self, message_type: str, payloads: list[bytes]) -> tuple[int, list[bytes]]:
        """The id of a dictionary, stored now if it is new, and the payloads compressed with it."""
        longest = max(payloads, key=len)
        current = self._current.get(message_type)
        if current is None or len(longest) > OUTGROWN * current.length:
            insert = "INSERT INTO dictionaries (type, content) VALUES (?, ?)"
            added = self._db.execute(insert, (message_type, longest))
            current = self._adopt(message_type, added.lastrowid or 0, longest)
        # One call for all: a call each would queue for the interpreter lock every time.
        frames = current.compressor.multi_compress_to_buffer(payloads)  # type: ignore[arg-type]
        return current.id, [frames[i].tobytes() for i in range(len(payloads))]

    def _adopt(self, message_type: str, dictionary_id: int, content: bytes) -> _Current:
        dictionary = _dictionary(content)
        dictionary.precompute_compress(level=1)
        compressor = zstandard.ZstdCompressor(level=1, dict_data=dictionary)
        self._current[message_type] = _Current(dictionary_id, len(content), compressor)
        return self._current[message_type]


class Unpacker:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._decompressors: dict[int, zstandard.ZstdDecompressor] = {}

    def unpack(self, dictionary_id: int, body: bytes) -> bytes:
        if dictionary_id not in self._decompressors:
            select = "SELECT content FROM dictionaries WHERE id = ?"
            (content,) = self._db.execute(select, (dictionary_id,)).fetchone()
            decompressor = zstandard.ZstdDecompressor(dict_data=_dictionary(content))
            self._decompressors[dictionary_id] = decompressor
        return self._decompressors[dictionary_id].decompress(body)
