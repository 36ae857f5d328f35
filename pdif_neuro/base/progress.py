"""Progress bars, drawn on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
_FETCH_BARS = ContextVar("fetch_bars", default=True)


@contextmanager
def fetch_bars(wanted: bool) -> Iterator[None]:
    """Allow or hide, within the block, the bar that reading from a URL shows unasked."""
    token = _FETCH_BARS.set(wanted)
    try:
        yield
    finally:
        _FETCH_BARS.reset(token)


def shows_fetch_bars() -> bool:
    """Tell whether reading from a URL is to show its bar."""
    return _FETCH_BARS.get() and sys.stderr.isatty()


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
