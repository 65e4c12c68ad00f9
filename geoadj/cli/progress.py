"""The progress line of a long command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


@contextmanager
def progress_line() -> Iterator[Callable[..., None]]:
    """One line on a terminal that shows the stage; nothing in a pipe or a log."""
    console = Console(stderr=True)
    label = TextColumn("{task.description} {task.fields[count]}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:

        def show(description: str, total: int | None = None, done: int = 0) -> None:
            count = f"{done:,}" if done else ""
            # A task cannot lose its total again, so each stage is a new one.
            for task in bar.tasks:
                if task.description != description:
                    bar.remove_task(task.id)
            if not bar.tasks:
                bar.add_task(description, total=total, completed=done, count=count)
            bar.update(bar.task_ids[0], completed=done, count=count)

        yield show
