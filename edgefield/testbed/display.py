"""What the terminal shows while a run goes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Group
from rich.live import Live
from rich.table import Table

from edgefield import terminal
from edgefield.results import summary, summary_table
from edgefield.testbed.conductor import BEHIND
from edgefield_services.monitor.messages import Standing


@contextmanager
def live_table() -> Iterator[Callable[[Standing], None]]:
    """A bar and a table on a terminal, or else lines for a log."""
    console, bar = terminal.console(stderr=True), terminal.progress_bar()
    task, log = bar.add_task("Replaying", total=1), terminal.ProgressLog()

    def show(standing: Standing) -> None:
        behind = f", {standing.lateness:.0f} s behind" if standing.lateness >= BEHIND else ""
        if console.is_terminal:
            bar.update(task, completed=standing.progress, description=f"Replaying{behind}")
            live.update(Group(bar.get_renderable(), "", _table(standing)), refresh=True)
        else:
            log.tell(f"Replaying{behind}", standing.progress)

    live = Live(console=console, auto_refresh=False, transient=True)
    try:
        if console.is_terminal:
            live.start()
        yield show
    finally:
        live.stop()


def _table(standing: Standing) -> Table:
    """Its columns are there from the start, and a verdict waits until it has something to say."""
    rows = [result.as_json() for result in standing.results]
    for row in rows:
        if row.get("verdict") == "too few requests":
            del row["verdict"]
    judged = ("predicted", "verdict") if any("method" in row for row in rows) else ()
    return summary_table(summary(rows, ("requests", "hit_ratio", *judged)))
