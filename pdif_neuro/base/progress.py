"""Progress bars, drawn on stderr."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[float], None]


def no_progress(amount: float) -> None:
    """Take a report of progress and show nothing."""


@contextmanager
def progress(description: str, total: float, enabled: bool) -> Iterator[Advance]:
    """Show a bar while the block runs, and yield the thread-safe function that advances it."""
    if not enabled:
        yield no_progress
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda amount: bar.advance(task, amount)
