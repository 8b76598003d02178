"""The archive's size on disk and the cost of writing and exporting it, on simulated symbols."""

import datetime as dt
import time
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory

from volstream.daemon.archive.export.run import export
from volstream.daemon.archive.layout import FILE_NAME
from volstream.daemon.archive.reader import Selection
from volstream.daemon.archive.writer import Archive
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.settings.web import ArchiveSettings
from volstream.feeds.simulator.market import Market
from volstream.feeds.simulator.simulator import Simulator

SYMBOLS = 25
SESSIONS = 3


def main() -> None:
    names = [f"S{number}" for number in range(SYMBOLS)]
    simulator = Simulator(names, Market(tick_rate=0.5), start=dt.date(2024, 1, 2))
    engine = Engine(EngineSettings(), simulator.history(100))
    messages = [message for ticks in simulator.ticks(SESSIONS) for message in engine.process(ticks)]
    messages.sort(key=attrgetter("time"))

    with TemporaryDirectory() as folder:
        path = Path(folder, FILE_NAME)
        started = time.process_time()
        with Archive(path, ArchiveSettings()) as archive:
            for _, block in groupby(messages, attrgetter("time")):
                archive.add(list(block))
        print(
            f"write: {len(messages) / (time.process_time() - started):,.0f} messages a CPU second"
        )

        stored, as_json = path.stat().st_size, sum(len(message.payload) for message in messages)
        each = stored / SYMBOLS / SESSIONS / 1e3
        print(f"size: {each:.0f} kB a symbol and session, {stored / as_json:.0%} of the JSON")

        for suffix in (".csv", ".parquet"):
            started = time.process_time()
            rows = export(path, Selection("tvhar"), path.with_suffix(suffix))
            speed = rows / (time.process_time() - started)
            print(f"export of tvhar as {suffix}: {speed:,.0f} rows a CPU second")


if __name__ == "__main__":
    main()
