"""What commands tell a person, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def say_written(rows: int, file: object) -> None:
    say(f"wrote {rows:,} {'row' if rows == 1 else 'rows'} to {file}")


@contextmanager
def progress(description: str) -> Iterator[Callable[[float | None, str], None]]:
    """A progress bar, on a terminal only. Yields `report(share done or None, detail)`."""
    if not sys.stderr.isatty():
        yield lambda share, detail: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(description, total=None, detail="")
        yield lambda share, detail: bar.update(
            task, total=None if share is None else 1.0, completed=share or 0.0, detail=detail
        )
