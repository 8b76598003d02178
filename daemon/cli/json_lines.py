"""Messages on standard output, one to a line."""

import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from volstream.daemon.engine.message import Message

_LINES_A_WRITE = 1000  # about a megabyte


def print_as_they_come(messages: Iterable[Message]) -> None:
    """For input that may be live, where the next message can be minutes away."""
    for message in messages:
        sys.stdout.buffer.write(message.payload + b"\n")
    sys.stdout.buffer.flush()


def print_in_bulk(messages: Iterable[Message]) -> None:
    """A thread writes one lot while the next is made. Those before an error are printed too."""
    lines: list[bytes] = []
    with ThreadPoolExecutor(1, "volstream-writer") as writer:
        writing = writer.submit(_write, [])
        try:
            for message in messages:
                lines.append(message.payload)
                if len(lines) == _LINES_A_WRITE:
                    writing.result()
                    writing, lines = writer.submit(_write, lines), []
        finally:
            writing.result()
            _write(lines)


def _write(lines: list[bytes]) -> None:
    rest = memoryview(b"\n".join([*lines, b""]))
    while rest:  # unbuffered output may take only a part
        rest = rest[sys.stdout.buffer.write(rest) :]
    sys.stdout.buffer.flush()
