"""The process that runs slow fits. It ends with its standard input, and so with the daemon."""

import os
import sys
import traceback

from volstream.daemon.engine.fits import Fit
from volstream.daemon.store.packing import pack, unpack

LENGTH_BYTES = 4


def framed(packed: bytes) -> bytes:
    return len(packed).to_bytes(LENGTH_BYTES, "little") + packed


def main() -> None:
    os.nice(10)
    jobs, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr  # a library's stray print must not get among the answers
    while header := jobs.read(LENGTH_BYTES):
        job = jobs.read(length := int.from_bytes(header, "little"))
        if len(job) < length:
            return
        try:
            answer = pack({"message": Fit.from_snapshot(unpack(job)).run()})
        except Exception:
            answer = pack({"fault": traceback.format_exc()})
        try:
            answers.write(framed(answer))
            answers.flush()
        except BrokenPipeError:
            os._exit(0)


if __name__ == "__main__":
    main()
