"""What a child process that runs slow fits holds. It imports little, to stay small."""

import os

from volstream.daemon.engine.fits import Fit
from volstream.daemon.engine.message import Message
from volstream.daemon.store.packing import unpack


class FitWorker:
    def __init__(self) -> None:
        os.nice(10)  # a tenth of the daemon's share, when both want a core

    def run(self, packed_fit: bytes) -> Message:
        return Fit.from_snapshot(unpack(packed_fit)).run()
