"""What the terminal shows while a run goes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Group
from rich.live import Live

from edgefield import terminal
from edgefield.results import summary_table
from edgefield.testbed.conductor import BEHIND
from edgefield_services.monitor.messages import Standing


@contextmanager
def live_table() -> Iterator[Callable[[Standing], None]]:
    """A bar and a table on a terminal; in a log, a line for each tenth of the run."""
    console, bar = terminal.console(stderr=True), terminal.progress_bar()
    task = bar.add_task("Replaying", total=1)
    tenths_told = 0

    def show(standing: Standing) -> None:
        nonlocal tenths_told
        behind = f", {standing.lateness:.0f} s behind" if standing.lateness >= BEHIND else ""
        if console.is_terminal:
            bar.update(task, completed=standing.progress, description=f"Replaying{behind}")
            rows = [result.as_json() for result in standing.results]
            live.update(Group(bar.get_renderable(), "", summary_table(rows)), refresh=True)
        elif int(standing.progress * 10) > tenths_told:
            tenths_told = int(standing.progress * 10)
            console.print(f"Replayed {standing.progress:.0%}{behind}")

    live = Live(console=console, auto_refresh=False, transient=True)
    try:
        if console.is_terminal:
            live.start()
        yield show
    finally:
        live.stop()
