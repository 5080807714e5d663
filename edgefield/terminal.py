"""The look that all terminal output shares."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column, Table

_GAP = 3  # between two columns
_SECONDS_BETWEEN_LINES = 10


def console(*, stderr: bool = False) -> Console:
    """A console that takes no user's text for markup, and folds nothing that goes to a file."""
    terminal = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = 200
    return terminal


def table(*headings: str, left: tuple[int, ...] = (0,)) -> Table:
    """A table of numbers, except for the columns in `left`."""
    columns = (
        Column(heading, justify="left" if index in left else "right", overflow="fold")
        for index, heading in enumerate(headings)
    )
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def fits(rows: Sequence[Sequence[str]]) -> bool:
    """Whether a table of these rows, its headings among them, needs no folding."""
    widths = [max(map(len, column)) + _GAP for column in zip(*rows, strict=True)]
    return sum(widths) - _GAP <= console().width


def progress_bar() -> Progress:
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=console(stderr=True),
        transient=True,
    )


class ProgressLog:
    """What a file gets in place of a bar: a line for each tenth of the work, if that is slow."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._told_at, self._tenths = clock, clock(), 0

    def tell(self, description: str, share: float) -> None:
        tenths, now = int(share * 10), self._clock()
        if tenths > self._tenths and now - self._told_at >= _SECONDS_BETWEEN_LINES:
            self._tenths, self._told_at = tenths, now
            console(stderr=True).print(f"{description}: {share:.0%}")


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Show progress on stderr. Call what it yields with the share that is done."""
    if not console(stderr=True).is_terminal:
        yield partial(ProgressLog().tell, description)
        return
    with progress_bar() as bar:
        task = bar.add_task(description, total=1)
        yield lambda share: bar.update(task, completed=share)
