"""All the blocks of some ticks at once, for the library's users."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from volstream.feeds.calendars import as_calendar
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.records import Block
from volstream.filters.blocks.settings import BlockRules, BlockSettings, CleaningSettings
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.tables import BySymbol, DataFrame, time_index
from volstream.filters.inputs.sessions import Calendar
from volstream.filters.inputs.tick_batches import account_for_drops
from volstream.filters.inputs.ticks import Kind, Ticks

_COLUMNS = (
    "number",
    "seconds",
    "variance",
    "rv",
    "quarticity",
    "moves",
    "ticks",
    "price",
    "ret",
    "gap",
    "missing",
    "last",
)


class Blocks(list[Block]):
    """One symbol's blocks, oldest first."""

    def __repr__(self) -> str:
        span = f", {self[0].session.date} to {self[-1].session.date}" if self else ""
        return f"<Blocks: {len(self):,}{span}>"

    def to_frame(self) -> DataFrame:
        """A pandas frame with a row for each `Block`, indexed by its end in UTC."""
        import pandas as pd

        columns = {
            "symbol": [block.symbol for block in self],
            "session": pd.to_datetime([block.session.date for block in self]),
            **{name: [getattr(block, name) for block in self] for name in _COLUMNS},
        }
        index = time_index([block.end for block in self], "s")
        return pd.DataFrame(columns, index).astype({"price": float})


def blocks_of(
    ticks: Any,
    calendar: Calendar | str = "XNYS",
    settings: BlockSettings = BlockSettings(),
    cleaning: CleaningSettings = CleaningSettings(),
    **options: Any,
) -> BySymbol[str, Blocks]:
    """Every symbol's blocks, to the end of its last session.

    Parameters
    ----------
    ticks
        Ticks or bars: a pandas, polars or Arrow table, a path, `Ticks`, or several of one kind.
    calendar
        When the market is open: a name that `get_calendar` knows, or its result.
    settings, cleaning
        The length of a block, and what is taken for a misprint.
    **options
        For a table or a path, the keywords of `read_ticks`, such as `symbol` and `timezone`.

    Returns
    -------
    A list of `Block` by symbol. The dict and each list have `to_frame()`.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> blocks = blocks_of(Simulator("SIM").ticks(1), "XNYS")["SIM"]
    >>> len(blocks), str(blocks.to_frame().index[-1])
    (234, '2024-01-02 21:00:00+00:00')
    """
    from volstream.feeds.files.ticks import as_batches  # pyarrow is slow to import

    for given, kind in ((settings, BlockSettings), (cleaning, CleaningSettings)):
        if not isinstance(given, kind):
            raise VolstreamError(f"expected {kind.__name__}, not {type(given).__name__}")
    rules = BlockRules(as_calendar(calendar), settings, cleaning)
    name = calendar if isinstance(calendar, str) else None
    batches = as_batches(ticks, lambda symbol: rules.calendar, options, name)
    builder = BlockBuilder(lambda symbol: rules)
    blocks: BySymbol[str, Blocks] = BySymbol()
    for batch in chain(batches, _end_of(builder)):
        for block in builder.update(batch):
            if block.symbol not in blocks:
                blocks[block.symbol] = Blocks()
            blocks[block.symbol].append(block)
    account_for_drops(builder.counts(), rules.calendar.name)
    return blocks


def _end_of(builder: BlockBuilder) -> Iterator[Ticks]:
    """For the symbols that there are by then."""
    yield Ticks.signal(Kind.END, list(builder.symbols))
