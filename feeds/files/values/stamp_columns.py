"""The date and time columns of a file as stamps, in a usual spelling or by `--time-format`."""

import re
from collections.abc import Iterator

import numpy as np

from volstream.feeds.files.frame import Column, Frame, as_binary, binary_column, is_text
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.tables.opening import look_ahead
from volstream.feeds.files.tables.table import Table
from volstream.feeds.files.values.dates import find_date_order
from volstream.feeds.files.values.stamps import ABSENT, NAMES_DAY, Stamps, by_format, parse_stamps
from volstream.filters.errors import VolstreamError

_SAMPLED_ROWS = 200
_UNITS = {10: "s", 13: "ms", 16: "µs", 19: "ns"}
# .NET's ticks for the years 1980 to 2050 are also epoch nanoseconds, of a winter around 1990.
_DOTNET = re.compile(r"6[234]\d{16}(\.0)?")
_HHMM = re.compile(r"(([01]?\d|2[0-3])[0-5]\d)?")
_GIVES = {"date": NAMES_DAY, "time": re.compile("%[HIXc]|dotnet")}


class StampReader:
    def __init__(self, table: Table, options: FileOptions) -> None:
        given = (options.time_format or "").replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
        self.format = "" if given.startswith(("epoch", "%s")) else given
        if self.format and not any(gives.search(given) for gives in _GIVES.values()):
            raise VolstreamError(
                f"--time-format {given!r} has no day (%d) or hour (%H); give a strptime pattern "
                "such as '%d/%m/%Y %H:%M:%S', or dotnet or epoch"
            )
        frame = next(filter(len, look_ahead(table.preview)), None)
        roles = table.heading.positions.keys()
        role, cells = "time" if "time" in roles else "date", []
        if frame and role in roles:
            cells = [frame.cell(role, row) for row in range(min(len(frame), _SAMPLED_ROWS))]
            if not given and (dotnet := next(filter(_DOTNET.fullmatch, cells), None)):
                fault = "may be .NET ticks or epoch nanoseconds; give --time-format dotnet or epoch"
                raise frame.refusal(cells.index(dotnet), role, fault)
        if not given and role == "time" and any(cells) and all(map(_HHMM.fullmatch, cells)):
            self.format = "%H%M"
        self.unit = f"stamps as {self.format}" if self.format else ""
        self.whole_epochs = False
        if cells and not self.format and len(roles & {*_GIVES, "seconds", "milliseconds"}) == 1:
            self.whole_epochs = all(re.fullmatch(r"\d{9,19}", cell) for cell in cells)
        if self.whole_epochs and len(cells[0]) in _UNITS:
            self.unit = f"epoch {_UNITS[len(cells[0])]}"
        self._order = options.date_order or table.heading.layout.date_order
        if not (self._order or self.whole_epochs or NAMES_DAY.search(self.format)):
            self._order = find_date_order(self._dates(table))

    def read(self, frame: Frame) -> Stamps:
        roles = [role for role in _GIVES if role in frame.columns]
        if len(roles) < 2:
            return self._parse(frame, *roles) if roles else Stamps.absent(len(frame))
        stamps = self._parse(frame, "time")
        if all(gives.search(self.format) for gives in _GIVES.values()):
            stamps.fill(stamps.unread, by_format(_joined(frame, " ", *roles), self.format))
        else:
            stamps.day = np.where(stamps.day == ABSENT, self._parse(frame, "date").day, stamps.day)
        return stamps

    def _parse(self, frame: Frame, role: str) -> Stamps:
        if _GIVES[role].search(self.format):
            return by_format(_joined(frame, " ", role), self.format)
        column = _joined(frame, "-" if role == "date" else ":", role)
        return parse_stamps(column, self._order, dates=role == "date")

    def _dates(self, table: Table) -> Iterator[tuple[Frame, str, Column]]:
        """Each frame's dates, without their times of day."""
        import pyarrow.compute as pc

        for frame in look_ahead(table.preview):
            role = "date" if "date" in frame.columns else "time"
            if role not in frame.columns or not is_text(column := _joined(frame, "-", role)):
                return
            yield frame, role, pc.replace_substring_regex(column, r"(^|[T\s_,:-]+)\d\d?:\d\d.*", "")


def _joined(frame: Frame, separator: str, *roles: str) -> Column:
    """The columns of these roles as one. Those of a role with several are `time`, `time 2`, ..."""
    parts = [frame.columns[key] for r in roles for key in frame.columns if key.split(" ")[0] == r]
    if len(parts) == 1:
        return parts[0]
    import pyarrow.compute as pc

    cells = (pc.replace_substring_regex(as_binary(x), r"^\s*(\d)\s*$", r"0\1") for x in parts)
    trimmed = (pc.replace_substring_regex(cell, r"^\s+|\s+$", "") for cell in cells)
    return pc.binary_join_element_wise(*trimmed, binary_column([separator.encode()])[0])
