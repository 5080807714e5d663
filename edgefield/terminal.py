"""The look that all terminal output shares."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column, Table


def console(*, stderr: bool = False) -> Console:
    """A console that takes no user's text for markup, and folds nothing that goes to a file."""
    terminal = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = 200
    return terminal


def table(*headings: str, left: tuple[int, ...] = (0,)) -> Table:
    """A table of numbers, but for the columns in `left`."""
    columns = (
        Column(heading, justify="left" if index in left else "right", overflow="fold")
        for index, heading in enumerate(headings)
    )
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def progress_bar() -> Progress:
    terminal = console(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=terminal,
        transient=True,
        disable=not terminal.is_terminal,
    )


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal's stderr. Call what it yields with the share that is done."""
    with progress_bar() as bar:
        task = bar.add_task(description, total=1)
        yield lambda share: bar.update(task, completed=share)
