"""Numbers as a person reads them. Without numpy, so that `--help` is quick."""

from collections.abc import Mapping, Sequence
from textwrap import wrap

_LEAST_WIDTH = 60  # so that a reason does not wrap to a narrow table


def cell(value: object) -> str:
    """A value as a table shows it: four significant digits, and a dash for the unknown."""
    if value is None or value != value:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:#.4g}"
    if isinstance(value, int):
        return f"{value:,}"
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


class Summary(str):
    """Text that shows as it prints, in a terminal and in a notebook."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def summary_of(
    title: str,
    facts: Mapping[str, object],
    headers: Sequence[str] = (),
    rows: Sequence[Sequence[object]] = (),
) -> Summary:
    """The facts that are known, over a table whose first column is set left."""
    table = []
    if rows:
        cells = [list(headers), *([cell(value) for value in row] for row in rows)]
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        for label, *values in cells:
            right = "".join(v.rjust(w + 2) for v, w in zip(values, widths, strict=True))
            table.append((label.ljust(first) + right).rstrip())
    width = max([_LEAST_WIDTH, *map(len, table)])
    known = {f"{name}:": cell(value) for name, value in facts.items() if value is not None}
    indent = max(map(len, known), default=0) + 2
    lines = [title, "=" * width]
    for name, text in known.items():
        lines += wrap(
            text, width, initial_indent=name.ljust(indent), subsequent_indent=" " * indent
        )
    if table:
        lines += ["-" * width, table[0], "-" * width, *table[1:]]
    return Summary("\n".join([*lines, "=" * width]))


ESTIMATE_HEADERS = ("", "Estimate", "Std. error", "95% from", "to")
_NORMAL_95 = 1.96  # the normal law's 97.5% quantile


def estimate_row(label: str, value: float, error: float | None) -> tuple[object, ...]:
    """A row under `ESTIMATE_HEADERS`."""
    if error is None:
        return label, value, "", "", ""
    return label, value, error, value - _NORMAL_95 * error, value + _NORMAL_95 * error
