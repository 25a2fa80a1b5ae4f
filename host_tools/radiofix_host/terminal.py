"""Tables and progress bars. Users' text is never read as markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

_PIPED_WIDTH = 160


def print_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], stderr: bool = False
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, column in enumerate(columns):
        table.add_column(Text(column), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console(stderr=stderr)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    if title:
        console.print(Text(title, style="bold"))
    console.print(table)


@contextmanager
def progress(label: str, total: float | None = 1.0) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes how much of `total` is done. The bar shows only on a terminal."""
    console = Console(stderr=True)
    if not console.is_terminal:
        # Older releases of rich end even a disabled bar with an empty line.
        yield lambda done: None
        return
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    with Progress(
        *columns, TimeRemainingColumn(), console=console, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
