"""Tables and progress bars. Users' text is never read as markup."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from radiofix_host.names import isolated

log = logging.getLogger(__name__)

# Takes how much of a job is done.
Show = Callable[[float], None]

_PIPED_WIDTH = 160
_BAR_EVERY_S, _LINE_EVERY_S = 0.05, 5.0


def print_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], stderr: bool = False
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, column in enumerate(columns):
        table.add_column(Text(column), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(isolated(str(cell))) for cell in row))
    console = Console(stderr=stderr)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    if title:
        console.print(Text(title, style="bold"))
    console.print(table)


@contextmanager
def progress(label: str, total: float | None = 1.0) -> Iterator[Show]:
    """Yields a function that takes how much of `total` is done. It is cheap enough for an inner loop.

    A terminal gets a bar. A log or a pipe gets a line now and then, and nothing from a short job.
    """
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _Lines(label, total).show
        return
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    with Progress(
        *columns, TimeRemainingColumn(), console=console, transient=True, redirect_stdout=False
    ) as bar:
        task, due = bar.add_task(label, total=total), 0.0

        def show(done: float) -> None:
            nonlocal due
            if (now := time.monotonic()) >= due:
                due = now + _BAR_EVERY_S
                bar.update(task, completed=done)

        yield show


def stage(show: Show, start: float, end: float) -> Show:
    """For one step of a job: its own 0 to 1 moves the whole from `start` to `end`."""
    return lambda share: show(start + share * (end - start))


class _Lines:
    def __init__(self, label: str, total: float | None) -> None:
        self._label, self._total = label, total
        # Work is timed by the processor, so that a short job stays silent on a busy machine too.
        self._due = time.process_time() + _LINE_EVERY_S

    def show(self, done: float) -> None:
        if self._total and time.process_time() >= self._due:
            self._due = time.process_time() + _LINE_EVERY_S
            log.info("%s: %.0f%%", self._label, 100 * min(done / self._total, 1))
